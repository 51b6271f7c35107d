//go:build e2e

package e2e

import (
	"crypto/rand"
	"encoding/json"
	"os"
	"slices"
	"time"
)

// An event leaves the pool healthy, because its one parity disk covers one fault at a time.
type event struct {
	name   string // in the plural, for the summary
	befall func(*soak)
}

var events = []event{
	{"snapshots", (*soak).takeSnapshot},
	{"snapshots", (*soak).takeSnapshot},
	{"clones", (*soak).makeClone},
	{"updates of the mirror", (*soak).updateMirror},
	{"passes over the ballast", (*soak).ageBallast},
	{"scrubs with nothing to repair", (*soak).scrubSoundPool},
	{"disks rotted in places, and scrubbed", (*soak).rotDisk},
	{"disks failed, and replaced", (*soak).failDisk},
	{"disks overwritten with noise, and replaced", (*soak).ruinDisk},
}

// kill comes in the midst of some library's writes.
func (s *soak) kill() {
	ledger := s.live.luns[s.random.IntN(len(s.live.luns))].ledger
	mark := ledger.Acknowledged() + 1 + s.random.IntN(200)
	s.await(func() bool { return ledger.Acknowledged() >= mark })
	s.clients.across(func() {
		s.home.kill()
		s.home.start()
	})
	s.watch()
}

func (s *soak) mayKill(when string) {
	if s.killing && s.random.IntN(2) == 0 {
		s.kill()
		s.happened["kills of the server "+when]++
	}
}

func (s *soak) scrubSoundPool() {
	s.home.run("scrub")
	s.mayKill("during a scrub")
	if n := s.home.scrub(); n != 0 {
		s.t.Fatalf("a scrub repaired %d blocks that nothing had damaged", n)
	}
	s.home.wantState("healthy")
}

type listedDisk struct{ Path, State string }

func (s *soak) disks() (disks []listedDisk) {
	must(s.t, json.Unmarshal([]byte(s.home.run("--json", "disk", "list")), &disks))
	return disks
}

func (s *soak) anyDisk() string {
	disks := s.disks()
	return disks[s.random.IntN(len(disks))].Path
}

// rotDisk spares the labels, so the disk stays in the pool across a kill.
func (s *soak) rotDisk() {
	const patches, patchSize, margin = 200, 20_000, 16 << 20
	disk, err := os.OpenFile(s.anyDisk(), os.O_WRONLY, 0)
	must(s.t, err)
	noise := make([]byte, patchSize)
	for range patches {
		rand.Read(noise)
		_, err := disk.WriteAt(noise, margin+s.random.Int64N(int64(*soakDiskMiB)<<20-2*margin))
		must(s.t, err)
	}
	must(s.t, disk.Sync())
	must(s.t, disk.Close())
	s.mayKill("with a rotten disk")
	repaired := s.home.scrub()
	if repaired == 0 {
		s.t.Fatal("a scrub found none of the rot")
	}
	s.happened["blocks repaired by scrubs"] += repaired
	s.home.wantState("healthy")
}

func (s *soak) failDisk() {
	disk := s.anyDisk()
	s.home.run("disk", "fail", disk)
	s.mayKill("with a failed disk")
	s.home.wantState("degraded")
	s.awaitRound()
	s.replace(disk)
}

// ruinDisk tells the server nothing, so the replacement begins with the ruin in service.
func (s *soak) ruinDisk() {
	disk := s.anyDisk()
	overwriteWithNoise(s.t, disk)
	s.awaitRound()
	s.mayKill("with a ruined disk")
	s.replace(disk)
	if n := s.home.scrub(); n != 0 {
		s.t.Fatalf("a pool was healthy with %d wrong blocks from a ruined disk", n)
	}
}

func (s *soak) replace(disk string) {
	s.home.run("disk", "replace", disk, s.home.disk(s.number()))
	s.mayKill("during a rebuild")
	s.await(func() bool {
		time.Sleep(200 * time.Millisecond) // each look starts a process
		if slices.ContainsFunc(s.disks(), func(d listedDisk) bool { return d.Path == disk || d.State != "online" }) {
			return false
		}
		var status struct{ Unproven bool }
		must(s.t, json.Unmarshal([]byte(s.home.run("--json", "status")), &status))
		return !status.Unproven
	})
	s.home.wantState("healthy")
	must(s.t, os.Remove(disk))
}
