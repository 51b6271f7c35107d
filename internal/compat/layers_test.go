package compat

import (
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// layers returns the folders of the table in reading order, which is the way that imports point.
func layers(t *testing.T) (folders []string) {
	page, err := os.ReadFile(path.Join(top, "docs/architecture.md"))
	must(t, err)
	_, section, _ := strings.Cut(string(page), "\n## Layers\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, cell := range regexp.MustCompile(`(?m)^\|[^|]*`).FindAllString(section, -1) {
		for _, quoted := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(cell, -1) {
			folders = append(folders, quoted[1])
		}
	}
	if folders == nil {
		t.Fatal("docs/architecture.md has no table of layers")
	}
	return folders
}

// depth is -1 for a package in no layer, such as a tool for tests. It may import any layer, and none may import it.
func depth(layers []string, folder string) int {
	for ; folder != "."; folder = path.Dir(folder) {
		if at := slices.Index(layers, folder); at >= 0 {
			return at
		}
	}
	return -1
}

func TestImportsPointDownTheLayers(t *testing.T) {
	layers, packages := layers(t), sourceTree(t)
	for _, folder := range layers {
		if _, err := os.Stat(path.Join(top, folder)); err != nil {
			t.Errorf("there is no layer %s", folder)
		}
	}
	for folder, p := range packages {
		for imported := range p.imports {
			if depth(layers, imported) < depth(layers, folder) {
				t.Errorf("%s imports %s, which is not below it in the layers of docs/architecture.md", folder, imported)
			}
		}
	}
}
