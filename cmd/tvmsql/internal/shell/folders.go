package shell

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// isHidden also takes the files that Spark and Hadoop leave beside their data.
func isHidden(name string) bool {
	return strings.HasPrefix(name, ".") || slices.Contains([]string{"_SUCCESS", "_metadata", "_common_metadata", "_temporary", "__MACOSX"}, name) ||
		strings.HasPrefix(name, "_committed_") || strings.HasPrefix(name, "_started_")
}

// withinFolders puts in the place of each folder its files of data, at any depth. Those are the files with
// the extension of a format or, if there are none, those with .txt or with no extension, as Hive names them. It also returns the others.
func withinFolders(paths []string) (files, others []string, err error) {
	var found []string
	for _, path := range paths {
		if !isFolder(path) {
			files = append(files, path)
			continue
		}
		root := path + string(filepath.Separator) // which follows a link
		err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			switch {
			case err != nil || path == root:
				return err
			case entry.Name() == "_delta_log" || entry.Name() == ".hoodie" || strings.HasSuffix(entry.Name(), ".metadata.json"):
				return fmt.Errorf("%s is the log of a Delta, Hudi or Iceberg table, whose files may hold rows that were deleted: export the table, or name its files with a pattern", path)
			case isHidden(entry.Name()) && entry.IsDir():
				return filepath.SkipDir
			case !isHidden(entry.Name()) && !entry.IsDir():
				found = append(found, path)
			}
			return nil
		})
		if err != nil {
			return nil, nil, err
		}
	}
	isData := func(path string) bool { return hasExtension(path, dataExtensions) }
	if !slices.ContainsFunc(found, isData) {
		isData = func(path string) bool { return hasExtension(path, []string{"", ".txt"}) }
	}
	for _, path := range found {
		if info, err := os.Stat(path); isData(path) && (err != nil || info.Mode().IsRegular()) {
			files = append(files, path)
		} else {
			others = append(others, path)
		}
	}
	if len(files) == 0 {
		return nil, nil, fmt.Errorf("the folder %s has no file of data", paths[0])
	}
	return files, others, nil
}
