package tvm

import "context"

// Copy copies n bytes between regions, or within one as if through a buffer.
// Both ranges must exist already. It is not atomic against other writers.
func Copy(dst *Region, dstOff int64, src *Region, srcOff, n int64) error {
	within := func(r *Region, off int64) error {
		return r.view(func() error {
			if off < 0 || n < 0 || n > r.data.size-off {
				return ErrOutOfBounds
			}
			return nil
		})
	}
	if err := within(src, srcOff); err != nil {
		return err
	}
	if err := within(dst, dstOff); err != nil {
		return err
	}
	return copyRange(dst.WriteAtContext, dstOff, src.ReadAtContext, srcOff, n, dst == src && dstOff > srcOff)
}

type transfer func(ctx context.Context, p []byte, off int64) (int, error)

func copyRange(write transfer, dstOff int64, read transfer, srcOff, n int64, backwards bool) error {
	buf := batchBuffers.Get().(*batchBuffer)
	defer batchBuffers.Put(buf)
	for done := int64(0); done < n; done += BlockSize {
		part, at := buf[:min(n-done, BlockSize)], done
		if backwards {
			at = n - done - int64(len(part))
		}
		if _, err := read(context.Background(), part, srcOff+at); err != nil {
			return err
		}
		if _, err := write(context.Background(), part, dstOff+at); err != nil {
			return err
		}
	}
	return nil
}
