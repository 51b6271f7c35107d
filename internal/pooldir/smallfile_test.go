package pooldir

import (
	"os"
	"path/filepath"
	"testing"
)

func TestClaimRemovesHalfWrittenFilesAndNoOthers(t *testing.T) {
	folder := t.TempDir()
	stays := map[string]bool{partialPrefix + TokenName + ".123": false, listName + ".bak": true, TokenName: true, ".partial-thesis.tex": true}
	for name := range stays {
		if err := os.WriteFile(filepath.Join(folder, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	d, err := Claim(folder)
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	for name, want := range stays {
		if got := exists(d.join(name)); got != want {
			t.Errorf("%s exists: %t", name, got)
		}
	}
}
