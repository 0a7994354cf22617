package history

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
)

// Key encrypts an archive. The zero value is no key. It holds a pointer, so that no verb of package fmt prints the secret.
type Key struct{ secret *string }

// NewKey takes 32 random bytes.
func NewKey(secret [32]byte) Key { return Key{new(string(secret[:]))} }

func (k Key) isSet() bool { return k.secret != nil }

// ReadKey reads a file of 64 hex digits. Its errors show neither those, nor a path that may be a key given in its place.
func ReadKey(path string) (Key, error) {
	if isKey, _ := regexp.MatchString(`^\s*(0x)?[0-9A-Fa-f]{32,}\s*$`, path); isKey {
		return Key{}, errors.New("give the name of a file that holds the key, and not the key")
	}
	file, err := os.Open(path)
	if err != nil {
		return Key{}, fmt.Errorf("reading the archive's key: %w", err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, 1024))
	if err != nil {
		return Key{}, fmt.Errorf("reading the archive's key: %w", err)
	}
	secret, err := hex.DecodeString(string(bytes.TrimSpace(text)))
	if err != nil || len(secret) != 32 {
		return Key{}, fmt.Errorf("the key file %s must hold 64 hex digits, as from: openssl rand -hex 32", path)
	}
	return NewKey([32]byte(secret)), nil
}

// derive returns the key for one purpose. Neither it nor the calls below can fail with these sizes.
func (k Key) derive(salt []byte, purpose string) []byte {
	derived, _ := hkdf.Key(sha256.New, []byte(*k.secret), salt, purpose, 32)
	return derived
}

// fingerprint tells keys apart, and says nothing of them.
func (k Key) fingerprint() string {
	if !k.isSet() {
		return ""
	}
	return string(k.derive(nil, "tvmsql fingerprint"))
}

func (k Key) cipherFor(salt []byte, object string) cipher.AEAD {
	block, _ := aes.NewCipher(k.derive(salt, "tvmsql object "+object))
	aead, _ := cipher.NewGCM(block)
	return aead
}
