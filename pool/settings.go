package pool

import (
	"errors"
	"fmt"
	"os"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/guest"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
	"github.com/tvmsql/tvmsql/internal/text/bytesize"
)

// checkEnvironment lets every engine pass, since $TVM_ENGINE is for the whole program and a pool always runs a wasm32 guest.
func checkEnvironment() error {
	name := os.Getenv("TVM_ENGINE")
	if name == "" || name == "auto" || name == "native" || engine.New(name, engine.Settings{}) != nil {
		return nil
	}
	return fmt.Errorf("pool: TVM_ENGINE is %q, which this program does not have: use wasm, or import github.com/tvmsql/tvmsql/wazero and use wazero", name)
}

// checkSettings refuses what a database asks of its instance, unless the instance is so already.
func checkSettings(c *sqldriver.Config, instance *guest.Engine) error {
	switch name, memory := c.EngineName, min(c.Guest.Memory, guest.MaxMemory); {
	case name != "" && name != "auto" && name != instance.Name():
		return fmt.Errorf("pool: the instance runs on %s, and one database cannot choose the engine %q (WithEngine, _engine): TVM_ENGINE chooses wasm or wazero for a pool",
			instance.Name(), name)
	case memory != 0 && memory != instance.Memory():
		return fmt.Errorf("pool: the instance's memory is capped at %s, and one database cannot have another cap (_guest_memory): set the pool's GuestMemory",
			bytesize.Format(instance.Memory()))
	case c.Guest.StockCache || c.Guest.StockHeap:
		return errors.New("pool: the instance has our page cache and allocator, and one database cannot choose the stock ones (_pcache, _malloc)")
	}
	return nil
}
