package files

import (
	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/tvm"
)

// Info describes an open file.
type Info struct {
	Name   string        `json:"name"`
	Kind   string        `json:"kind"`
	Place  string        `json:"place"`
	Region *tvm.RegionID `json:"region_id"`
	Bytes  *int64        `json:"bytes"` // nil while a store's lease is not held
	traffic
}

type traffic struct {
	Reads        int64 `json:"reads"`
	Writes       int64 `json:"writes"`
	BytesRead    int64 `json:"bytes_read"`
	BytesWritten int64 `json:"bytes_written"`
}

// Describe lists the open files.
func (r *Router) Describe() (all []Info) {
	for _, f := range r.open {
		if f == nil {
			continue
		}
		info := Info{Name: f.name, Kind: kindOf(f.flags), Place: "disk", traffic: f.traffic}
		if f.region != nil {
			region, _ := f.region.Describe() // it lives while the file is open
			info.Name, info.Place, info.Region = region.Name, "region", &region.ID
			if archived, ok := f.file.(interface{ Name() string }); ok {
				info.Name = archived.Name()
			}
		} else if f.remote {
			info.Place = "store"
		}
		if size, err := f.file.Size(); err == nil {
			info.Bytes = &size
		}
		all = append(all, info)
	}
	return all
}

func kindOf(flags vfs.OpenFlag) string {
	switch {
	case flags&vfs.OPEN_MAIN_DB != 0:
		return "database"
	case flags&vfs.OPEN_MAIN_JOURNAL != 0:
		return "journal"
	case flags&vfs.OPEN_WAL != 0:
		return "wal"
	}
	return "temporary"
}

// record adds a database's page to the directory's trace, if there is one.
func (f *File) record(op trace.Op, off int64, size int) {
	recorder := f.router.recorder.Load()
	if recorder == nil || !f.main || size < 512 || size&(size-1) != 0 {
		return
	}
	if f.recorder != recorder && f.region != nil {
		f.recorder, f.source = recorder, trace.RegionSource(uint64(f.region.ID()))
	} else if f.recorder != recorder {
		f.recorder, f.source = recorder, recorder.File(f.name)
	}
	recorder.Page(op, f.source, off, size)
}
