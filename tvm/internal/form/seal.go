package form

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"hash/crc32"
	"sync/atomic"
)

// A Sealer guards the forms that leave RAM: with a checksum, and once it is told to, with a cipher.
//
// A page's record has room for 32 bits and a form cannot grow, so the cipher is AES-CTR, with the page's id and the checksum for its nonce.
// Two forms share a key stream only if both of those are equal. It hides the bytes, and does not prove that nobody has changed them.
type Sealer struct{ block atomic.Pointer[cipher.Block] }

// The lowest bit of a seal says that the form is encrypted. The rest are the CRC-32C of its plain bytes.
const encrypted = 1

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(form []byte) uint32 { return crc32.Checksum(form, castagnoli) &^ encrypted }

// Conceal draws the key, unless there is one.
func (s *Sealer) Conceal() {
	key := make([]byte, 32)
	_, _ = rand.Read(key)          // it never fails
	block, _ := aes.NewCipher(key) // nor does this, with that size
	s.block.CompareAndSwap(nil, &block)
}

// Seal may encrypt a form in place, and returns what Open needs.
func (s *Sealer) Seal(page uint32, form []byte) (seal uint32) {
	seal = checksum(form)
	if s.block.Load() != nil {
		seal |= encrypted
		s.crypt(page, seal, form)
	}
	return seal
}

// Open undoes Seal in place, and reports whether the form is as it was.
func (s *Sealer) Open(page, seal uint32, form []byte) bool {
	if seal&encrypted != 0 {
		s.crypt(page, seal, form)
	}
	return checksum(form) == seal&^encrypted
}

func (s *Sealer) crypt(page, seal uint32, form []byte) {
	var counter [aes.BlockSize]byte
	binary.BigEndian.PutUint64(counter[:], uint64(page)<<32|uint64(seal))
	cipher.NewCTR(*s.block.Load(), counter[:]).XORKeyStream(form, form)
}
