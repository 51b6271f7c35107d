package compat

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Each folder under testdata/frozen is the work of one version, and is never changed. It has
// archives, and beside each the facts that clients saw in it.
const frozenFolder = "testdata/frozen"

// specimen is one kind of frozen pool.
type specimen struct {
	name    string
	observe func(*testing.T, string) (content, devices facts)
	losses  [][]string // each is devices that it can do without
	flaw    flaw
}

// flaw says when a check must find errors.
type flaw int

const (
	never flaw = iota
	untilServed
	always
)

var specimens = []specimen{
	{"files", observeFiles, [][]string{{"disk0.img", "disk4.img", "nvram0.img"}}, never},
	{"torn", observeFiles, [][]string{{"disk0.img", "disk3.img"}, {"disk1.img", "disk2.img"}}, never},
	{"rebuild", observeRebuild, nil, never},
	{"unproven", observeRebuild, nil, untilServed},
	{"damaged", observeDamaged, nil, always},
	{"clients", observeClients, [][]string{{"disk0.img", "disk2.img"}}, never},
	{"mirrors", observeMirrors, [][]string{{"disk0.img", "disk1.img", "disk2.img"}}, never},
}

func eachFrozen(t *testing.T, name string, test func(t *testing.T, archive []byte, want facts)) {
	paths, _ := filepath.Glob(filepath.Join(frozenFolder, "*", name+".tar.zst"))
	if paths == nil {
		t.Fatalf("no version has frozen %s", name)
	}
	for _, path := range paths {
		archive, err := os.ReadFile(path)
		must(t, err)
		text, err := os.ReadFile(strings.TrimSuffix(path, "tar.zst") + "txt")
		must(t, err)
		t.Run(filepath.Base(filepath.Dir(path))+"/"+name, func(t *testing.T) {
			t.Parallel()
			test(t, archive, strings.Split(strings.TrimSpace(string(text)), "\n"))
		})
	}
}

func wantFacts(t *testing.T, want, got facts) {
	t.Helper()
	if gone := Missing(want, got); gone != nil {
		t.Errorf("clients no longer see:\n%.4000s\nbut:\n%.4000s", strings.Join(gone, "\n"), strings.Join(Missing(got, want), "\n"))
	}
}

func TestFrozenPoolsHoldWhatTheyDid(t *testing.T) {
	t.Parallel()
	for _, s := range specimens {
		eachFrozen(t, s.name, func(t *testing.T, archive []byte, want facts) {
			dir := unpack(t, archive)
			check(t, dir, s.flaw != never)
			content, devices := s.observe(t, dir)
			wantFacts(t, want, append(content, devices...))
			check(t, dir, s.flaw == always)
		})
	}
}

func TestFrozenPoolsHoldItWithDevicesMissing(t *testing.T) {
	t.Parallel()
	for _, s := range specimens {
		for _, loss := range s.losses {
			eachFrozen(t, s.name, func(t *testing.T, archive []byte, want facts) {
				dir := unpack(t, archive)
				for _, name := range loss {
					must(t, os.Remove(filepath.Join(dir, name)))
				}
				content, _ := s.observe(t, dir)
				wantFacts(t, slices.DeleteFunc(want, func(fact string) bool {
					return strings.HasPrefix(fact, "disk/list ") || strings.HasPrefix(fact, "status ")
				}), content)
			})
		}
	}
}

// streamRuns are received in order, each run by a volume of its own. A stream is named for its snapshot.
var streamRuns = [][]string{{"first.full", "second.incremental.compressed"}, {"first.full.compressed", "second.incremental"}}

func TestFrozenStreamsBringWhatTheyDid(t *testing.T) {
	t.Parallel()
	eachFrozen(t, "streams", func(t *testing.T, archive []byte, want facts) {
		streams, dir := readFolder(t, unpack(t, archive)), newPool(t, shape{disks: 3, parity: 1, nvram: 1})
		f := serve(t, dir, anyPort)
		for i, run := range streamRuns {
			var got facts
			volume := fmt.Sprint("copy", i)
			for _, name := range run {
				f.call(http.MethodPost, "/v1/snap/receive?name="+volume, string(streams[name]))
				snapshot, _, _ := strings.Cut(name, ".")
				got.addTree(f.nfs(volume+name), snapshot, volume+"/.snapshot/"+snapshot, false)
			}
			wantFacts(t, want, got)
		}
		f.stop()
		check(t, dir, false)
	})
}
