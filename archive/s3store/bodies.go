package s3store

import (
	"bytes"
	"context"
	"io"

	"github.com/tvmsql/tvmsql/internal/sys/stall"
)

// upload is the body of a request, which tells of its progress. It can seek, so that the SDK can sign it before sending it.
type upload struct {
	data  *bytes.Reader
	moved func(unseen int64)
}

func newUpload(ctx context.Context, data []byte) upload {
	return upload{bytes.NewReader(data), func(unseen int64) { stall.Moved(ctx, unseen) }}
}

func (u upload) Read(p []byte) (int, error) {
	n, err := u.data.Read(p)
	u.moved(u.data.Size() - int64(u.data.Len()))
	return n, err
}

func (u upload) Seek(offset int64, whence int) (int64, error) {
	u.moved(0)
	return u.data.Seek(offset, whence)
}

// download fills p with the body of a reply, whose length need not be known. It reports whether the body had more.
func download(ctx context.Context, body io.Reader, p []byte) (n int, more bool, err error) {
	for err == nil && !more {
		var got int
		if n < len(p) {
			got, err = body.Read(p[n:])
			n += got
		} else {
			got, err = body.Read(make([]byte, 1))
			more = got > 0
		}
		stall.Moved(ctx, 0)
	}
	if err == io.EOF { // a wrapped one is a broken connection, not the end of the body
		err = nil
	}
	return n, more, err
}
