package pooldir

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
)

// partialPrefix begins the name of a file that writeFile has not finished. The folder may turn out to be
// somebody's own, so it is one that nothing else would use.
const partialPrefix = ".filer-partial-"

// WriteFile puts a small file in the folder, for its owner alone.
func (d *Dir) WriteFile(name string, content []byte) error { return writeFile(d.path, name, content) }

// writeFile works whole or not at all, and durably.
func writeFile(folder, name string, content []byte) error {
	f, err := os.CreateTemp(folder, partialPrefix+name+".*")
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), filepath.Join(folder, name))
	}
	if err != nil {
		_ = os.Remove(f.Name())
		return err
	}
	return syncFolder(folder)
}

// removePartialFiles clears up after a crash. What it cannot remove does no harm.
func (d *Dir) removePartialFiles() {
	entries, _ := os.ReadDir(d.path)
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), partialPrefix) {
			_ = os.Remove(d.join(e.Name()))
		}
	}
}

func syncFolder(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
