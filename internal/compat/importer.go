package compat

import (
	"bytes"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"runtime/debug"
	"strings"
	"testing"
)

// Importer gives the types of some packages and of all that they import, from the build cache.
func Importer(t testing.TB, files *token.FileSet, packages ...string) types.Importer {
	t.Helper()
	args := []string{"list", "-export", "-deps", "-buildvcs=false", "-f", "{{.ImportPath}} {{.Export}}"}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "-race" { // or all would be compiled a second time
				args = append(args, setting.Key+"="+setting.Value)
			}
		}
	}
	var messages bytes.Buffer
	list := exec.CommandContext(t.Context(), "go", append(args, packages...)...)
	list.Stderr = &messages
	out, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, &messages)
	}
	compiled := map[string]string{}
	for line := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[path] = file
	}
	return importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
}
