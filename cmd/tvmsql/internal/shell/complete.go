package shell

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/render"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

// complete offers endings for the word before the cursor, which is at a rune index.
func (s *Shell) complete(ctx context.Context, line string, cursor int) (head string, words []string, tail string) {
	runes := []rune(line)
	if head, words, ok := completeFile(string(runes[:cursor])); ok && !s.connector.Safe() {
		return head, words, string(runes[cursor:])
	}
	start := cursor
	for start > 0 && (runes[start-1] == '_' || unicode.IsLetter(runes[start-1]) || unicode.IsDigit(runes[start-1])) {
		start--
	}
	head, word, tail := string(runes[:start]), string(runes[start:cursor]), string(runes[cursor:])
	offer := func(name, as string) {
		if strings.HasPrefix(strings.ToLower(name), strings.ToLower(word)) && render.Visible(name) == name {
			words = append(words, as)
		}
	}
	switch {
	case head == ".":
		for _, c := range commands {
			offer(c.name, c.name)
		}
	case strings.TrimSpace(head) == ".mode":
		for _, mode := range render.Modes {
			offer(mode, mode)
		}
	default:
		for _, name := range s.names(ctx) {
			offer(name, sqltext.Name(name))
		}
		for _, keyword := range sqltext.Keywords {
			if word == strings.ToLower(word) {
				keyword = strings.ToLower(keyword)
			}
			if word != "" {
				offer(keyword, keyword)
			}
		}
	}
	slices.Sort(words)
	return head, slices.Compact(words), tail
}

var (
	fileInSQL     = regexp.MustCompile(`(?i)(?:\b(?:from|join|into|attach|attach\s+database)\s*|^\.describe\s+)(')((?:[^']|'')*)$`)
	fileInCommand = regexp.MustCompile(`^\.(?:backup|cd|import|once|open|output|read|restore|save)\s+(?:(?:'[^']*'|"[^"]*"|[^\s'"]+)\s+)*(?:(['"])([^'"]*)|()([^\s'"]*))$`)
)

// completeFile offers file names, if one is being typed: as a dot-command's argument, or in quotes after FROM.
func completeFile(line string) (head string, words []string, ok bool) {
	m := fileInSQL.FindStringSubmatch(line)
	if m == nil {
		m = fileInCommand.FindStringSubmatch(line)
		if m == nil {
			return "", nil, false
		}
		m = []string{"", m[1], m[2] + m[4]}
	}
	quote, typed := m[1], m[2]
	folder, start := filepath.Split(strings.ReplaceAll(typed, "''", "'"))
	found, _ := expand(cmp.Or(folder, "."))
	entries, _ := os.ReadDir(append(found, "")[0]) // what cannot be read offers nothing
	for _, entry := range entries {
		name, end := entry.Name(), quote
		if !strings.HasPrefix(name, start) || name[0] == '.' && start == "" || render.Visible(name) != name || strings.ContainsAny(name, "\n\t") {
			continue
		}
		opening := quote
		name = folder + name
		switch {
		case line[0] != '.':
			name = strings.ReplaceAll(name, "'", "''")
		case strings.Contains(name, "'"):
			opening, end, name = `"`, `"`, strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(name)
		case strings.ContainsAny(name, ` "\`):
			opening, end = "'", "'"
		}
		if info, err := os.Stat(filepath.Join(found[0], entry.Name())); err == nil && info.IsDir() {
			end = "/"
		}
		words = append(words, opening+name+end)
	}
	return line[:len(line)-len(quote)-len(typed)], words, true
}

// names returns the tables and columns that can be had at once: a key press must not wait for a lock.
func (s *Shell) names(ctx context.Context) (names []string) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	tables, _ := s.list(ctx, `SELECT name, schema FROM pragma_table_list WHERE name NOT LIKE 'sqlite\_%' ESCAPE '\'`)
	for _, table := range tables {
		names = append(names, table[0])
		columns, _ := s.list(ctx, "SELECT name FROM pragma_table_info(?, ?)", table[0], table[1])
		names = append(names, slices.Concat(columns...)...)
	}
	return names
}
