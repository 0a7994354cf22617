package kv_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/tvmsql/tvmsql/kv"
)

func Example() {
	ctx, store := context.Background(), kv.NewMemory(kv.Limits{})
	owner := []byte("owner")
	for _, name := range []string{"first", "second"} {
		// A guard with no value holds only while the key has none.
		err := store.WriteIf(ctx, kv.Entry{Key: owner}, []kv.Entry{{Key: owner, Value: []byte(name)}}, nil)
		fmt.Println(name, "was refused:", errors.Is(err, kv.ErrConflict))
	}
	// Output:
	// first was refused: false
	// second was refused: true
}
