package s3store

import (
	"errors"
	"io/fs"
	"net/http"

	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/smithy-go"
)

func status(err error) int {
	if response, ok := errors.AsType[*awshttp.ResponseError](err); ok {
		return response.HTTPStatusCode()
	}
	return 0
}

// refusal is an answer of the store, and what it means to an archive.
type refusal struct {
	answer  smithy.APIError
	meaning error
}

func (r refusal) Error() string   { return r.answer.ErrorCode() + ": " + r.answer.ErrorMessage() }
func (r refusal) Unwrap() []error { return []error{r.answer, r.meaning} }

// classify leaves as it is what another try may mend. That includes the 409 or 500 which the loser of a race can get in place of 412.
//
// It also includes an answer that is not the store's own. A gateway's plain 404 says nothing about the object, nor about whether the request was carried out.
func classify(err error) error {
	answer, ok := errors.AsType[smithy.APIError](err)
	if !ok {
		return err
	}
	switch code, name := status(err), answer.ErrorCode(); {
	case code == http.StatusPreconditionFailed:
		return refusal{answer, fs.ErrExist}
	case name == "NoSuchKey":
		return refusal{answer, fs.ErrNotExist}
	case name == "NoSuchBucket":
		return refusal{answer, fs.ErrInvalid}
	case code == http.StatusForbidden, code == http.StatusUnauthorized:
		return refusal{answer, fs.ErrPermission}
	case code == http.StatusNotFound, code == http.StatusConflict, code == http.StatusTooManyRequests, code == http.StatusRequestTimeout,
		name == "RequestTimeout", name == "BadDigest",
		answer.ErrorMessage() == http.StatusText(code), http.StatusText(code) == "": // the SDK's words for a reply that has none of S3's
		return err
	case code >= 300 && code < 500, code == http.StatusNotImplemented:
		return refusal{answer, fs.ErrInvalid}
	}
	return err
}
