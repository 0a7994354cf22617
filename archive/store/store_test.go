package store_test

import (
	"errors"
	"io/fs"
	"testing"

	"github.com/tvmsql/tvmsql/archive/s3store"
	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/archive/store/storetest"
	"github.com/tvmsql/tvmsql/internal/testenv"
)

func TestAFolderConforms(t *testing.T) {
	folder := store.Folder(testenv.QuickDir(t) + "/not/there yet")
	storetest.Run(t, folder)
	if _, _, err := folder.List(t.Context(), store.Query{}); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("a list with no limit: %v", err)
	}
}

func TestABucketConforms(t *testing.T) {
	bucket := testenv.StartS3(t)
	open := func(url string) store.Store {
		s, err := s3store.Open(t.Context(), url)
		testenv.Must(t, err)
		return s
	}
	testenv.Must(t, open(bucket+"/a prefix+2").Create(t.Context(), "a/neighbour", []byte("x")))
	storetest.Run(t, open(bucket+"/a prefix/"))

	if _, err := open("s3://missing").Read(t.Context(), "a", 0, make([]byte, 1)); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("a missing bucket: %v", err)
	}
	t.Setenv("AWS_ACCESS_KEY_ID", "reader")
	if err := open(bucket).Create(t.Context(), "a", []byte("x")); !errors.Is(err, fs.ErrPermission) {
		t.Errorf("a reader's write: %v", err)
	}
}
