package kvtest_test

import "testing"

func TestTheExamplesStore(t *testing.T) { CheckMyStore(t) }
