package report

import (
	"fmt"
	"html/template"
	"image/color"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/palette"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/tvmsql/tvmsql/internal/text/bytesize"
)

// The colours are Okabe and Ito's, which most colour-blind readers can tell apart.
var (
	blue, orange, green = color.RGBA{0, 114, 178, 255}, color.RGBA{230, 159, 0, 255}, color.RGBA{0, 158, 115, 255}
	red, purple, grey   = color.RGBA{213, 94, 0, 255}, color.RGBA{204, 121, 167, 255}, color.RGBA{90, 90, 90, 255}
	dashes              = []vg.Length{5, 3}
)

const width, height, legendWidth = 680, 280, 90

// chart is a plot that holds none of the workload's text, and so is safe to put in a page.
type chart struct{ *plot.Plot }

func newChart(x, y string) chart {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text, p.Legend.Top, p.Legend.Left, p.Legend.Padding = x, y, true, true, 4
	for _, style := range []*draw.TextStyle{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &p.Legend.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", 10
	}
	return chart{p}
}

func (c chart) line(name string, colour color.Color, dashes []vg.Length, points plotter.XYs) {
	line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: colour, Width: 1.6, Dashes: dashes}}
	c.Add(line)
	c.Legend.Add(name, line)
}

func (c chart) grid() {
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 230}, color.Gray{Y: 230}
	c.Add(grid)
}

// svg draws the legend beside the plot, where it hides nothing.
func (c chart) svg() template.HTML {
	canvas := vgsvg.New(width, height)
	legend := c.Legend
	c.Legend = plot.NewLegend()
	c.Draw(draw.Crop(draw.New(canvas), 0, -legendWidth, 0, -5))
	legend.Draw(draw.Crop(draw.New(canvas), width-legendWidth+8, 0, 0, -5))
	var out strings.Builder
	_, _ = canvas.WriteTo(&out) // a builder takes everything
	_, element, _ := strings.Cut(out.String(), "<svg")
	// A browser would otherwise keep a heat map's cells square, and out of line with the axes.
	return template.HTML("<svg" + strings.ReplaceAll(element, "<image ", `<image preserveAspectRatio="none" `))
}

func formatBytes(n float64) string { return bytesize.Format(int64(min(n, 1<<62))) }
func formatCount(n float64) string { return fmt.Sprintf("%.0f", n) }

// powers marks the powers of a base, few enough to read.
func powers(base float64, label func(float64) string) plot.Ticker {
	return plot.TickerFunc(func(low, high float64) (ticks []plot.Tick) {
		from, to := math.Ceil(math.Log(low)/math.Log(base)-1e-9), math.Log(high)/math.Log(base)+1e-9
		for n, step := from, math.Floor((to-from)/9)+1; n <= to; n += step {
			ticks = append(ticks, plot.Tick{Value: math.Pow(base, n), Label: label(math.Pow(base, n))})
		}
		return ticks
	})
}

// binarySteps marks a linear scale of bytes.
var binarySteps = plot.TickerFunc(func(_, high float64) (ticks []plot.Tick) {
	step := math.Exp2(math.Ceil(math.Log2(max(high/8, 1))))
	for at := 0.0; at <= high; at += step {
		ticks = append(ticks, plot.Tick{Value: at, Label: formatBytes(at)})
	}
	return ticks
})

func curvesChart(s sizing, curves []curve, hitRate float64, run *plotter.XY) template.HTML {
	c := newChart("entries", "misses, % of accesses")
	c.X.Scale, c.X.Tick.Marker = plot.LogScale{}, powers(2, formatCount)
	if s.EntryBytes() > 0 {
		c.X.Label.Text, c.X.Tick.Marker = "cache of pages", powers(2, formatBytes)
	}
	if s.inBlocks {
		c.X.Label.Text = "memory budget"
	}
	c.grid()
	for _, curve := range curves {
		points := make(plotter.XYs, len(curve.sizes))
		for i, size := range curve.sizes {
			points[i] = plotter.XY{X: float64(s.cost(size)), Y: 100 * curve.ratios[i]}
		}
		// There are more policies than colours, so the later ones have dashes.
		n := slices.Index(Policies, curve.Policy)
		colour := []color.Color{blue, orange, green, purple, blue, orange, green, purple, red, grey}[n%10]
		var dashes []vg.Length
		if n >= 4 && curve.Policy != "opt" {
			dashes = []vg.Length{5, 3}
		}
		c.line(curve.Policy, colour, dashes, points)
	}
	c.X.Max = max(c.X.Max, 2*c.X.Min)
	if run != nil && run.X >= c.X.Min && run.X <= c.X.Max {
		mark := &plotter.Scatter{XYs: plotter.XYs{*run}, GlyphStyle: draw.GlyphStyle{Color: color.Black, Radius: 3.5, Shape: draw.CircleGlyph{}}}
		c.Add(mark)
		c.Legend.Add("this run", mark)
	}
	c.line("target", grey, []vg.Length{1.5, 3}, plotter.XYs{{X: c.X.Min, Y: 100 - 100*hitRate}, {X: c.X.Max, Y: 100 - 100*hitRate}})
	c.Y.Min, c.Y.Max = 0, max(c.Y.Max*1.05, 1)
	return c.svg()
}

// tiersChart has a logarithmic scale, so that the 4 GiB line flattens nothing.
func tiersChart(t *timeline) template.HTML {
	const floor, wall = 1 << 20, 4 << 30
	c := newChart("seconds", "bytes, as stored")
	c.Y.Scale, c.Y.Tick.Marker = plot.LogScale{}, powers(4, formatBytes)
	c.grid()
	add := func(name string, colour color.Color, dashes []vg.Length, bytes func(sample) int64) {
		points, used := make(plotter.XYs, len(t.samples)), false
		for i, s := range t.samples {
			points[i], used = plotter.XY{X: s.Seconds(), Y: float64(max(bytes(s), floor))}, used || bytes(s) > 0
		}
		if used {
			c.line(name, colour, dashes, points)
		}
	}
	add("hot", red, nil, func(s sample) int64 { return s.Hot })
	add("warm", orange, nil, func(s sample) int64 { return s.Warm })
	add("cold", blue, nil, func(s sample) int64 { return s.Cold })
	add("external", purple, nil, func(s sample) int64 { return s.External })
	add("budget", green, dashes, func(s sample) int64 { return s.Budget })
	add("4 GiB", grey, dashes, func(sample) int64 { return wall })
	c.X.Min, c.X.Max, c.Y.Min, c.Y.Max = 0, t.duration.Seconds(), floor, c.Y.Max*1.5
	return c.svg()
}

// heatGrid is a place's map as the plotter wants it. The colours follow the logarithm of the uses.
type heatGrid struct {
	*place
	span float64
}

func (heatGrid) Dims() (c, r int)     { return heatColumns, heatRows }
func (g heatGrid) Z(c, r int) float64 { return math.Log1p(g.heat[c][r]) }
func (g heatGrid) X(c int) float64    { return (float64(c) + 0.5) * g.span / heatColumns }
func (g heatGrid) Y(r int) float64    { return (float64(r) + 0.5) * g.extent / heatRows }

func heatChart(t *timeline, p *place) template.HTML {
	c, grid := newChart("seconds", "offset"), heatGrid{p, t.duration.Seconds()}
	c.Y.Tick.Marker = binarySteps
	if t.isText {
		c, grid.span = newChart("accesses", "id"), float64(t.uses)
	}
	colours := palette.Reverse(moreland.BlackBody()).Palette(128)
	heat := plotter.NewHeatMap(grid, colours)
	heat.Rasterized, heat.Min, heat.Max = true, 0, max(heat.Max, math.Ln2)
	c.Add(heat)
	c.Legend.Add("uses")
	swatches := plotter.PaletteThumbnailers(colours)
	for quarter := 4; quarter >= 0; quarter-- {
		c.Legend.Add(fmt.Sprintf("%.*f", max(0, 1-int(heat.Max/4)), math.Expm1(heat.Max*float64(quarter)/4)), swatches[(len(swatches)-1)*quarter/4])
	}
	return c.svg()
}
