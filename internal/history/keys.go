package history

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

const (
	markerKey      = "tvmsql-archive"
	commitsPrefix  = "commits/"
	packsPrefix    = "packs/"
	intentsPrefix  = "intents/"
	incomingPrefix = "incoming/" // a folder's unfinished files

	maxName = 80 // bytes, each of which may take three in a file's name
	// Commits and floors are named by their distance from this, so that a list begins with the newest.
	countdown = 1<<48 - 1
)

// escape makes a name safe in a key, also on a file system that ignores case.
func escape(name string) string {
	var out []byte
	for _, c := range []byte(name) {
		if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || c == '-' {
			out = append(out, c)
		} else {
			out = fmt.Appendf(out, "_%02x", c)
		}
	}
	return string(out)
}

func unescape(escaped string) (name string, ok bool) {
	var out []byte
	for i := 0; i < len(escaped); i++ {
		c := escaped[i]
		if c == '_' && i+2 < len(escaped) {
			n, _ := strconv.ParseUint(escaped[i+1:i+3], 16, 8) // the round trip checks it
			c, i = byte(n), i+2
		}
		out = append(out, c)
	}
	return string(out), len(out) > 0 && escape(string(out)) == escaped
}

func (l line) prefix() string { return commitsPrefix + l.escaped + "/" }

// commitKey has 4,096 commits to a folder.
func (l line) commitKey(number int64) string {
	return fmt.Sprintf("%s%09x/%03x", l.prefix(), (countdown-number)>>12, (countdown-number)&0xfff)
}

// noteKey sorts before every commit, so that one short list finds the notes and the head.
func (l line) noteKey(word string, number int64) string {
	return fmt.Sprintf("%s%s-%012x", l.prefix(), word, countdown-number)
}

func (l line) abandonedKey(number int64) string { return l.noteKey("abandoned", number) }
func (l line) setbackKey(number int64) string   { return l.noteKey("clock", number) }
func (l line) floorKey(number int64) string     { return l.noteKey("earliest", number) }

var noteKinds = map[string]kind{"abandoned": abandonedObject, "clock": setbackObject, "earliest": floorObject}

func (l line) packKey(version int64, writer token, serial int64) string {
	return fmt.Sprintf("%s%s/%x-%016x-%x", packsPrefix, l.escaped, version, writer, serial)
}

func (l line) intentKey(number int64) string {
	return fmt.Sprintf("%s%s/%x", intentsPrefix, l.escaped, number)
}

type kind int

const (
	foreignObject kind = iota // not ours, and left alone
	commitObject
	floorObject
	setbackObject
	abandonedObject
	packObject
	intentObject
	unfinishedObject
)

var keyForm = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(?:commits/([^/]+)/(?:(f[0-9a-f]{8})/([0-9a-f]{3})|(abandoned|clock|earliest)-(f[0-9a-f]{11}))|` +
		`packs/([^/]+)/([0-9a-f]{1,12})-[0-9a-f]{16}-[0-9a-f]+|intents/([^/]+)/([0-9a-f]{1,12})|incoming/tvmsql-[a-z2-7]{26})$`)
})

// parseKey returns what an object is, its database, and the number of its commit or, for a pack, of its version.
func parseKey(key string) (k kind, name string, number int64) {
	m := keyForm().FindStringSubmatch(key)
	if m == nil {
		return foreignObject, "", 0
	}
	number, _ = strconv.ParseInt(m[2]+m[3]+m[5]+m[7]+m[9], 16, 64)
	name, ok := unescape(m[1] + m[6] + m[8])
	switch {
	case strings.HasPrefix(key, incomingPrefix):
		return unfinishedObject, "", 0
	case !ok:
		return foreignObject, "", 0
	case m[2] != "":
		return commitObject, name, countdown - number
	case m[4] != "":
		return noteKinds[m[4]], name, countdown - number
	case m[6] != "":
		return packObject, name, number
	}
	return intentObject, name, number
}

// safeKey reports whether a key that was read from an object can lead nowhere outside the archive.
func safeKey(key string) bool {
	return (strings.HasPrefix(key, commitsPrefix) || strings.HasPrefix(key, packsPrefix)) &&
		strings.Trim(key, "abcdefghijklmnopqrstuvwxyz0123456789_-/") == ""
}
