package s3store

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/tvmsql/tvmsql/archive/store"
	"github.com/tvmsql/tvmsql/internal/sys/stall"
	"github.com/tvmsql/tvmsql/internal/testenv"
)

// Package store tests this one against a real server. Here the replies are those of what may stand between, and no socket is opened.
type gateway func(*http.Request) (*http.Response, error)

func (g gateway) Do(r *http.Request) (*http.Response, error) { return g(r) }

func behind(g gateway) store.Store {
	return New(s3.New(s3.Options{Region: "test", BaseEndpoint: new("http://store.invalid"), HTTPClient: g,
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return aws.Credentials{AccessKeyID: "test", SecretAccessKey: "test"}, nil
		})}), "test", "")
}

// reply has no length, as one that is chunked.
func reply(status int, contentRange string, body io.Reader) (*http.Response, error) {
	r := &http.Response{StatusCode: status, Header: http.Header{}, Body: io.NopCloser(body), ContentLength: -1}
	if contentRange != "" {
		r.Header.Set("Content-Range", contentRange)
	}
	return r, nil
}

func TestOnlyTheStoresOwnAnswerMeansAnything(t *testing.T) {
	for _, c := range []struct {
		status int
		body   string
		means  error
	}{
		{404, "<Error><Code>NoSuchKey</Code></Error>", fs.ErrNotExist}, {404, "<Error><Code>NoSuchBucket</Code></Error>", fs.ErrInvalid},
		{400, "<Error><Code>InvalidArgument</Code><Message>No.</Message></Error>", fs.ErrInvalid}, {403, "", fs.ErrPermission},
		{404, "", nil}, {404, "404 page not found", nil}, {404, "<html><body>Not Found</body></html>", nil}, {400, "", nil}, {499, "", nil}, {502, "", nil},
	} {
		s := behind(func(*http.Request) (*http.Response, error) { return reply(c.status, "", strings.NewReader(c.body)) })
		_, read := s.Read(t.Context(), "a", 0, make([]byte, 1))
		_, _, list := s.List(t.Context(), store.Query{Prefix: "a/", Limit: 1})
		for _, err := range []error{read, list, s.Create(t.Context(), "a", []byte("x"))} {
			for _, meaning := range []error{fs.ErrNotExist, fs.ErrExist, fs.ErrInvalid, fs.ErrPermission} {
				if err == nil || errors.Is(err, meaning) != errors.Is(c.means, meaning) {
					t.Errorf("%d %q gives %v", c.status, c.body, err)
				}
			}
		}
	}
}

func TestRepliesWithNoLength(t *testing.T) {
	broken := io.MultiReader(strings.NewReader("23"), iotest.ErrReader(io.ErrUnexpectedEOF))
	for _, c := range []struct {
		offset       int64
		contentRange string
		body         io.Reader
		want         string
		err          error
	}{
		{0, "bytes 0-2/3", strings.NewReader("012"), "012", nil},
		{0, "", strings.NewReader("012"), "012", nil},
		{2, "bytes 2-5/9", iotest.OneByteReader(strings.NewReader("2345")), "2345", nil},
		{store.Tail, "bytes 0-1/2", strings.NewReader("01"), "01", nil},
		{2, "bytes 2-5/9", broken, "", io.ErrUnexpectedEOF},
		{2, "bytes 2-5/9", strings.NewReader("23"), "", io.ErrUnexpectedEOF},
		{2, "", strings.NewReader("012"), "", fs.ErrInvalid},
		{store.Tail, "", strings.NewReader("012345678"), "", fs.ErrInvalid},
	} {
		p := make([]byte, 4)
		n, err := behind(func(*http.Request) (*http.Response, error) { return reply(206, c.contentRange, c.body) }).Read(t.Context(), "a", c.offset, p)
		if !errors.Is(err, c.err) || err == nil && string(p[:n]) != c.want {
			t.Errorf("%+v gives %q, %v", c, p[:n], err)
		}
	}
}

func TestAWriteHasAChecksum(t *testing.T) {
	var sum string
	testenv.Must(t, behind(func(r *http.Request) (*http.Response, error) {
		sum = r.Header.Get("Content-MD5")
		return reply(200, "", http.NoBody)
	}).Create(t.Context(), "a", []byte("abc")))
	if sum != "kAFQmDzST7DWlj99KOF/cg==" {
		t.Errorf("it is %q", sum)
	}
}

// trickle gives 4 KiB a second, until it stalls.
type trickle struct {
	io.Reader
	done    <-chan struct{}
	stallAt time.Time
}

func (r trickle) Read(p []byte) (int, error) {
	if time.Now().After(r.stallAt) {
		<-r.done
	}
	select {
	case <-r.done:
		return 0, context.Canceled
	case <-time.After(time.Second):
		return r.Reader.Read(p[:min(len(p), 4<<10)])
	}
}

func TestARequestEndsOnlyWhenItStopsMoving(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data := make([]byte, 1<<20) // which takes over four minutes
		for _, moves := range []time.Duration{time.Hour, time.Minute} {
			s := behind(func(r *http.Request) (*http.Response, error) {
				link := trickle{strings.NewReader(string(data)), r.Context().Done(), time.Now().Add(moves)}
				if r.Method == http.MethodGet {
					return reply(200, "", link)
				}
				link.Reader = r.Body
				if _, err := io.Copy(io.Discard, link); err != nil {
					return nil, err
				}
				return reply(200, "", http.NoBody)
			})
			start := time.Now()
			reading, stop := stall.Watch(t.Context(), len(data))
			_, read := s.Read(reading, "a", 0, data)
			stop()
			writing, stop := stall.Watch(t.Context(), len(data))
			write := s.Create(writing, "a", data)
			stop()
			if moves == time.Hour {
				testenv.Must(t, cmp.Or(read, write))
			} else if took := time.Since(start); read == nil || write == nil || took < 2*moves || took > 2*(moves+2*stall.Patience) {
				t.Errorf("after %v: %v, and %v", took, read, write)
			}
		}
	})
}

func TestADirectoryBucketIsRefused(t *testing.T) {
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	if _, err := Open(t.Context(), "s3://acme--usw2-az1--x-s3/dbs"); err == nil || !strings.Contains(err.Error(), "order of their keys") {
		t.Error(err)
	}
}
