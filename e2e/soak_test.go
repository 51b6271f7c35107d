//go:build e2e

package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"filer/e2e/lab"
)

var (
	soakFor     = flag.Duration("soak", 0, "run the soak, for about this long")
	soakSeed    = flag.Uint64("soak-seed", 0, "chooses the soak's events; 0 picks a seed")
	soakDiskMiB = flag.Int("soak-disk", 256, "MiB in each of the soak's five disks; smaller ones make shorter cycles")
)

// soakPatience bounds one event, on a machine that may be very busy.
const soakPatience = 10 * time.Minute

// A soak is a nearly full pool whose clients never stop, and its mirror. Events
// befall them one after another, on the test's goroutine.
type soak struct {
	t          *testing.T
	random     *rand.Rand
	g          *guest
	home, away *site
	clients    *soakClients
	ledgers    string // their folder
	lastNumber int
	watchdog   *time.Timer
	killing    bool // whether events may kill a server

	live      image
	snapshots []image // oldest first
	clone     image
	mirror    image
	ballast   []stampedLUN // oldest first

	happened map[string]int
	fullness []float64 // percent, after each event
}

// A kill resets whatever a server has leaked. So the first third of the time has
// kills, and in the rest the same two processes must stay the same size.
func TestSoak(t *testing.T) {
	if *soakFor == 0 {
		t.Skip("runs only with -soak DURATION")
	}
	isolated(t, slices.Concat(lab.LoadNeeds(), withGuest("mount.nfs")), func(t *testing.T) {
		s := newSoak(t, cmp.Or(*soakSeed, uint64(rand.Uint32())))
		began := time.Now()
		defer s.summarize(began)
		defer func() {
			if t.Failed() && !s.home.process.Running() {
				s.g.machine.Kill() // or its hard mounts would wait for the server
			}
			s.clients.stop()
		}()

		s.killing = true
		for s.cycle(); time.Since(began) < *soakFor/3; {
			s.cycle()
		}
		s.killing = false
		s.cycle() // which warms the new processes up
		home, away := trend{site: s.home}, trend{site: s.away}
		for len(home.samples) < 2 || time.Since(began) < *soakFor {
			if len(home.samples) > 0 {
				s.cycle()
			}
			s.clients.paused(func() { home.sample(); away.sample() })
		}
		home.wantFlat()
		away.wantFlat()

		s.do(event{"kills of the server between events", (*soak).kill})
		s.do(event{"verifications of everything", (*soak).finish})
		s.do(event{"trials of the checks", (*soak).wantChecksToBite})
		s.g.wantQuietKernel()
		s.g.run(`umount /run/nfs/*`)
		s.home.stop()
		s.away.stop()
		t.Log("both pools pass filer check")
	})
}

func newSoak(t *testing.T, seed uint64) *soak {
	t.Logf("seed %d", seed)
	g := bootGuest(t)
	s := &soak{
		t: t, random: rand.New(rand.NewPCG(seed, 0)), g: g, ledgers: t.TempDir(), happened: map[string]int{},
		home: &site{newServer(t), g, "home", hostAddress, "vol0"},
		away: newSite(t, g, "away", "192.0.2.102", "copy"),
	}
	s.home.run("init", "--disk-size", fmt.Sprint(*soakDiskMiB, "M"), "--nvram-size", "64M")
	s.home.start()
	s.home.run("vol", "create", "ballast")
	for _, volume := range []string{"vol0", "ballast"} {
		s.home.open(volume)
		s.home.run("snap", "schedule", volume, "--off") // or the hour of the day would matter
	}
	s.live = image{site: s.home, name: "vol0"}
	for _, p := range protocols {
		s.live.luns = append(s.live.luns, s.newLUN("vol0/"+p.name, *soakDiskMiB/busyShare, p))
	}
	s.away.run("mirror", "create", s.home.invite(), "copy")
	s.away.open("copy")
	s.clients = startClients(s)
	s.takeSnapshot()
	s.keepFull()
	return s
}

func (s *site) open(volume string) {
	s.t.Helper()
	s.run("export", "add", volume, guestNetwork, "--no-root-squash")
}

// number returns one that it has not returned before.
func (s *soak) number() int {
	s.lastNumber++
	return s.lastNumber
}

// cycle has every event once, in a random order.
func (s *soak) cycle() {
	for _, i := range s.random.Perm(len(events)) {
		s.do(events[i])
		s.keepFull()
	}
	if s.killing {
		s.do(event{"kills of the server between events", (*soak).kill})
	}
}

func (s *soak) do(e event) {
	began, failed := time.Now(), s.t.Failed()
	s.watch()
	defer func() { s.watchdog.Stop() }()
	defer func() {
		if s.t.Failed() && !failed {
			s.t.Logf("from %s to %s: one of the %s", began.Format(time.TimeOnly), time.Now().Format(time.TimeOnly), e.name)
		}
	}()
	e.befall(s)
	must(s.t, s.clients.err())
	s.happened[e.name]++
}

// watch ends the present servers if they hang, which fails the event and logs their stacks.
func (s *soak) watch() {
	if s.watchdog != nil {
		s.watchdog.Stop()
	}
	servers := []*lab.Process{s.home.process, s.away.process}
	s.watchdog = time.AfterFunc(soakPatience, func() {
		for _, p := range servers {
			if p.Running() {
				_ = syscall.Kill(p.PID(), syscall.SIGQUIT) // fails only if it has just ended
			}
		}
	})
}

// finish stops the clients, and reads all that both pools hold.
func (s *soak) finish() {
	s.clients.stop()
	s.verify(s.live)
	s.updateMirror()
	for _, im := range append([]image{s.clone}, s.snapshots...) {
		s.verify(im)
	}
	s.verifyBallast()
}

func (s *soak) summarize(began time.Time) {
	var text strings.Builder
	fmt.Fprintf(&text, "in %s:\n", time.Since(began).Round(time.Second))
	for _, name := range slices.Sorted(maps.Keys(s.happened)) {
		fmt.Fprintf(&text, "%8d %s\n", s.happened[name], name)
	}
	s.clients.summarize(&text)
	if full := slices.Sorted(slices.Values(s.fullness)); len(full) > 0 {
		fmt.Fprintf(&text, "the pool was %.0f%% full (%.0f%% to %.0f%%)", full[len(full)/2], full[0], full[len(full)-1])
	}
	s.t.Log(&text)
}
