package main

import (
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// draw plots each median against mattn's. The scale is logarithmic, so that a loss looks as large as a win.
func (r *results) draw(contenders []contender, path string) error {
	p := plot.New()
	p.Title.Text, p.X.Label.Text = "Time, against mattn/go-sqlite3", "Median time ÷ mattn's (left of 1 is faster)"
	p.Legend.Padding, p.Y.Label.Text = 3, " " // the label is a margin
	p.X.Scale = plot.LogScale{}
	p.X.Tick.Marker = plot.ConstantTicks{{Value: 0.25, Label: "¼"}, {Value: 0.5, Label: "½"}, {Value: 1, Label: "1"},
		{Value: 2, Label: "2"}, {Value: 4, Label: "4"}, {Value: 8, Label: "8"}}
	var labels plot.ConstantTicks
	var rows []*row
	for _, w := range r.rows {
		if w.suite != "start" { // its ratios are of milliseconds, and would flatten the rest
			labels, rows = append(labels, plot.Tick{Value: -float64(len(rows)), Label: w.workload}), append(rows, w)
		}
	}
	p.Y.Tick.Marker = labels
	even, err := plotter.NewLine(plotter.XYs{{X: 1, Y: 0.5}, {X: 1, Y: 0.5 - float64(len(rows))}})
	if err != nil {
		return err
	}
	p.Add(plotter.NewGrid(), even)
	for i, c := range slices.DeleteFunc(slices.Clone(contenders), func(c contender) bool { return c.special }) {
		var points plotter.XYs
		for y, w := range rows {
			if ratio := w.ratio(c.name, mattn); c.name != mattn && !math.IsNaN(ratio) {
				points = append(points, plotter.XY{X: ratio, Y: -float64(y)})
			}
		}
		if points == nil {
			continue
		}
		marks, err := plotter.NewScatter(points)
		if err != nil {
			return err
		}
		marks.GlyphStyle = draw.GlyphStyle{Color: plotutil.DarkColors[i], Radius: 4, Shape: plotutil.Shape(i - 3 + len(plotutil.DefaultGlyphShapes))}
		name := c.name
		if c.program == "tvmsql" {
			marks.Shape, name = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}[i%3], "tvmsql, "+c.name
		}
		p.Add(marks)
		p.Legend.Add(name, marks)
	}
	p.X.Min, p.X.Max = min(p.X.Min, 0.25)/1.1, max(p.X.Max, 8)*1.1
	return p.Save(20*vg.Centimeter, vg.Length(3+len(rows)/2)*vg.Centimeter, path)
}
