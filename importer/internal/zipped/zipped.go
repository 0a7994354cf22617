// Package zipped registers the zip format, for the two packages that need it.
package zipped

import (
	"archive/zip"
	"errors"
	"io"
	"math"
	"strings"

	"github.com/tvmsql/tvmsql/importer/internal/format"
)

func init() { format.Register(format.Zip, format.Format{Members: Members}) }

// Members lists an archive's files. One that unpacks to more than its Size fails as it is read.
func Members(r *io.SectionReader) ([]format.Member, error) {
	z, err := zip.NewReader(r, r.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no name is used as a path
		return nil, err
	}
	var members []format.Member
	for _, f := range z.File {
		open := f.Open
		if f.Flags&1 != 0 {
			open = func() (io.ReadCloser, error) { return nil, errors.New("it has a password: unpack it first") }
		}
		name := strings.TrimLeft(strings.ReplaceAll(f.Name, `\`, "/"), "/") // some libraries for Windows write its separator
		if !f.FileInfo().IsDir() && !strings.HasSuffix(name, "/") {
			members = append(members, format.Member{Name: name, Size: int64(min(f.UncompressedSize64, math.MaxInt64>>8)), Open: open})
		}
	}
	return members, nil
}
