package compat

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var freeze = flag.String("freeze", "", "write this version's pools and streams to a new folder of that name under "+frozenFolder)

// A maker returns the files to be frozen, and a folder that holds what a server must find in them.
// For a pool that has crashed that is the same pool stopped cleanly, so no fact comes from a recovery.
type maker func(*testing.T) (frozen folder, reference string)

func TestFreeze(t *testing.T) {
	if *freeze == "" {
		t.Skip("only with -freeze")
	}
	version := filepath.Join(frozenFolder, *freeze)
	if _, err := os.Stat(version); err == nil {
		t.Fatalf("%s exists, and what is frozen is never written again: choose another name", version)
	}
	made := folder{}
	keep := func(name string, frozen folder, seen facts) {
		slices.Sort(seen)
		made[name+".tar.zst"], made[name+".txt"] = frozen.pack(t), []byte(strings.Join(seen, "\n")+"\n")
	}
	makers := map[string]maker{
		"files": makeFiles, "torn": makeTorn, "rebuild": makeRebuild, "unproven": makeUnproven, "damaged": makeDamaged,
		"clients": makeClients, "mirrors": makeMirrors,
	}
	for _, s := range specimens {
		t.Run(s.name, func(t *testing.T) {
			frozen, reference := makers[s.name](t)
			content, devices := s.observe(t, reference)
			if keep(s.name, frozen, append(content, devices...)); s.name == "files" {
				streams, seen := makeStreams(t, reference)
				keep("streams", streams, seen)
			}
		})
	}
	if t.Failed() {
		return
	}
	must(t, os.MkdirAll(version, 0o755))
	for name, content := range made {
		must(t, os.WriteFile(filepath.Join(version, name), content, 0o644))
	}
}
