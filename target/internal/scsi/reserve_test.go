package scsi

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"filer/internal/export"
	"filer/target"
)

const (
	readOne  = "28 00 00000000 00 0001"
	writeOne = "2a 00 00000000 00 0001"
	conflict = "18"
)

func keys(own, other uint64) []byte {
	return be.AppendUint64(be.AppendUint64(be.AppendUint64(nil, own), other), 0)
}

func reserveOut(action, kind int) string {
	return fmt.Sprintf("5f %02x %02x 0000 00000018", action, kind)
}

// outsider returns how a read and a write by NBD end.
func (d *disk) outsider() (read, write error) {
	catalog := target.NewCatalog(d.pool.Pool, d.rules, new(target.Attachments))
	lun, err := catalog.Open(target.Client{Addr: client.Addr, Protocol: export.NBD}, "vol0/lun0")
	d.must(err)
	return lun.ReadAt(target.Wait, 0, sectors(0, 1)), lun.Write(target.Wait, 0, sectors(0, 1))
}

// play runs lines of the form "WHO WHAT [TYPE KEY OTHER-KEY] [> ENDING]".
func play(t *testing.T, script string) {
	first := newDisk(t, 1<<20)
	nodes := map[string]*disk{"a": first, "b": first.as("b", "lun0"), "c": first.as("c", "lun0")}
	actions := []string{"register", "reserve", "release", "clear", "preempt", "abort", "ignore"}
	plain := map[string]string{"read": readOne, "write": writeOne, "ready": "00", "sync": "35", "RESERVE": "16", "RELEASE": "57", "keys": "5e"}
	for line := range strings.SplitSeq(script, ";") {
		step, want, _ := strings.Cut(strings.TrimSpace(line), " > ")
		var who, what string
		var kind int
		var own, other uint64
		_, _ = fmt.Sscan(step, &who, &what, &kind, &own, &other) // the numbers are optional
		switch d := nodes[who]; {
		case who == "nbd":
			read, write := first.outsider()
			if got := map[string]error{"read": read, "write": write}[what]; errors.Is(got, export.ErrFenced) != (want == conflict) {
				t.Errorf("%s: %v", step, got)
			}
		case what == "restart":
			first.pool.Restart()
			first.rules, first.server = export.NewTable(), new(Units)
			for name := range nodes {
				nodes[name] = first.as(name, "lun0")
			}
		case what == "logout":
			d.Close()
		case what == "login":
			d.open("lun0")
		case who == "owner":
			first.must(first.lun.Guard().Release())
		case what == "reset":
			d.ResetUnit()
		case what == "sees":
			d.expect("5e 01 0000000000 0100", unhex(want))
		case plain[what] != "":
			d.refuses(want, plain[what], sectors(1, 1)...)
		default:
			d.refuses(want, reserveOut(slices.Index(actions, what), kind), keys(own, other)...)
		}
		if t.Failed() {
			t.Fatalf("at %q", step)
		}
	}
}

func TestReservations(t *testing.T) {
	const both = "a register 0 0 1; b register 0 0 2;"
	for name, script := range map[string]string{
		"write exclusive":          both + "a reserve 1 1; a write; b read; b write > 18; b sync > 18; c read; nbd read; nbd write > 18; a release 1 1; b write; nbd write",
		"exclusive access":         both + "a reserve 3 1; a write; b read > 18; b ready; b keys; nbd read > 18",
		"write, registrants only":  both + "a reserve 5 1; b write; c read; c write > 18; b release 5 2; c write > 18; a release 5 1; b ready > 06 2a 04; c write",
		"access, registrants only": both + "a reserve 6 1; b write; c read > 18; a register 0 1 0; b ready > 06 2a 04; c write",
		"write, all registrants":   both + "a reserve 7 1; b reserve 7 2; a register 0 1 0; a write > 18; a read; b register 0 2 0; a write",
		"access, all registrants":  both + "a reserve 8 1; c read > 18; a sees > 00000002 00000010 0000000000000000 00000000 0008 0000; b release 8 2; a ready > 06 2a 04",
		"wrong keys":               both + "a register 0 2 3 > 18; c register 0 3 3 > 18; c reserve 1 0 > 18; a clear 0 2 > 18; a ignore 0 9 4; a reserve 1 4",
		"wrong types":              both + "a reserve 2 1 > 05 24 00; a reserve 17 1 > 05 24 00; a reserve 1 1; a reserve 3 1 > 18; b reserve 1 2 > 18; a release 3 1 > 05 26 04",
		"released by the owner":    both + "a reserve 3 1; owner release; b ready > 06 2a 03; c write; nbd write; c RESERVE; owner release; b write; nbd write; a restart; c write",
		"clear":                    both + "a reserve 3 1; b clear 0 2; a ready > 06 2a 03; a reserve 3 1 > 18; c write; nbd write",
		"preempt the holder": both + `c register 0 0 3; a reserve 5 1; b preempt 1 2 1; a write > 06 2a 05; a write > 18; c ready > 06 2a 04;
			b sees > 00000004 00000010 0000000000000002 00000000 0001 0000`,
		"preempt a registrant":    both + "a reserve 5 1; a preempt 0 1 2; b ready > 06 2a 05; b write > 18; a preempt 0 1 2 > 18; a preempt 5 1 0 > 05 26 00",
		"preempt all registrants": both + "a reserve 7 1; b preempt 3 2 0; a ready > 06 2a 05; a read > 18; b write",
		"preempt oneself":         both + "a reserve 1 1; a abort 3 1 1; a write; b ready > 06 2a 04; b read > 18",
		"a failed preempt":        both + "a reserve 1 1; b preempt 2 2 1 > 05 24 00; a write",
		"preempted while away":    both + "a reserve 5 1; a logout; b abort 5 2 1; a login; a ready > 06 2a 05; a write > 18",
		"they persist":            both + "a reserve 5 1; a reset; a restart; nbd write > 18; c write > 18; b write; a clear 0 1; a restart; c write; nbd write",
		"RESERVE":                 "a RESERVE; a write; b read > 18; b ready > 18; b RESERVE > 18; b RELEASE; nbd read > 18; a keys > 18; a register 0 0 1 > 18; a RELEASE; b write; nbd write",
		"RESERVE ends":            "a RESERVE; a logout; nbd write; b RESERVE; a login; a ready > 06 29 07; a reset; c RESERVE; a restart; a write",
		"RESERVE with keys":       both + "a RESERVE > 18; a reserve 1 1; a RESERVE; b read; a RELEASE; b write > 18; b RELEASE > 18",
	} {
		t.Run(name, func(t *testing.T) { play(t, script) })
	}
}

func TestWriteThatWaitsForItsDataCannotLandAfterAPreempt(t *testing.T) {
	for _, c := range []struct {
		action, kind int
		want         string
	}{{actionPreempt, 5, conflict}, {actionPreemptAndAbort, 0, "40"}} {
		a := newDisk(t, 1<<20)
		b := a.as("b", "lun0")
		a.do(reserveOut(actionRegister, 0), keys(0, 1)...)
		b.do(reserveOut(actionRegister, 0), keys(0, 2)...)
		if c.kind != 0 {
			a.do(reserveOut(actionReserve, c.kind), keys(1, 0)...)
		}
		write, same := a.decode(writeOne, sectorSize), a.decode("41 00 00000000 00 0001", sectorSize)
		protect := a.decode(selectControl, 16)
		b.do(reserveOut(c.action, c.kind), keys(2, 1)...)
		for _, err := range []error{
			a.Write(target.Wait, write, 0, sectors(1, 1)), a.Execute(same, sectors(1, 1)), a.Execute(protect, controlParameters("02", "08")),
		} {
			if a.ending(err) != c.want {
				t.Errorf("after action %d: %v, want status %s", c.action, err, c.want)
			}
		}
		b.expect(readOne, sectors(0, 1))
	}
}

func TestRegistrationsAreBoundedAndReported(t *testing.T) {
	d := newDisk(t, 1<<20)
	d.do(reserveOut(actionRegister, 0), keys(0, 7)...)
	d.do(reserveOut(actionReserve, 5), keys(7, 0)...)
	d.expect("5e 00 0000000000 0100", unhex("00000001 00000008 0000000000000007"))
	d.expect("5e 03 0000000000 0100", unhex("00000001 00000020 0000000000000007 00000000 0105 00000000 0001 00000008 45 00 0004 61000000"))
	for i := 1; i < maxRegistrations; i++ {
		d.as(fmt.Sprint(i), "lun0").do(reserveOut(actionRegister, 0), keys(0, 1)...)
	}
	d.as("last", "lun0").refuses("05 55 04", reserveOut(actionRegister, 0), keys(0, 1)...)
}

func TestUnreadableReservationsFenceUntilCleared(t *testing.T) {
	d := newDisk(t, 1<<20)
	d.must(d.lun.Guard().SetReservations([]byte("?"), export.FenceAll))
	d.server = new(Units)
	d.open("lun0")
	d.refuses(conflict, readOne)
	d.do(reserveOut(actionRegister, 0), keys(0, 1)...)
	d.refuses(conflict, readOne)
	d.do(reserveOut(actionClear, 0), keys(1, 0)...)
	d.do(readOne)
}

func TestOneOfTwoBusyNodesThatPreemptEachOtherWins(t *testing.T) {
	a := newDisk(t, 1<<20)
	nodes := []*disk{a, a.as("b", "lun0")}
	for i, d := range nodes {
		d.do(reserveOut(actionRegister, 0), keys(0, uint64(1+i))...)
	}
	a.do(reserveOut(actionReserve, 5), keys(1, 0)...)
	var writers, preempts sync.WaitGroup
	var over atomic.Bool
	won := make(chan int, len(nodes))
	var tasks [2][2]*Task
	for i, d := range nodes {
		tasks[i] = [2]*Task{d.decode(writeOne, sectorSize), d.decode(reserveOut(actionPreemptAndAbort, 5), reserveOutListSize)}
	}
	for i, d := range nodes {
		write, preempt := tasks[i][0], tasks[i][1]
		writers.Go(func() {
			for !over.Load() && d.Write(target.Wait, write, 0, sectors(byte(1+i), 1)) == nil {
				runtime.Gosched()
			}
		})
		preempts.Go(func() {
			if d.Execute(preempt, keys(uint64(1+i), uint64(2-i))) == nil {
				d.refuses("", writeOne, sectors(byte(1+i), 1)...)
				won <- i
			}
		})
	}
	preempts.Wait()
	over.Store(true)
	writers.Wait()
	if len(won) != 1 {
		t.Fatalf("%d nodes won", len(won))
	}
	winner := <-won
	nodes[winner].expect(readOne, sectors(byte(1+winner), 1))
}

func TestARegistrationThatCannotBeStoredLacksResources(t *testing.T) {
	d := newDisk(t, 1<<20)
	d.pool.FillSettings()
	for i := range 20 {
		if _, err := d.as(fmt.Sprint("host", i), "lun0").run(unhex(reserveOut(0, 0)), keys(0, 1)); err != nil {
			if got := d.ending(err); got != "05 55 04" {
				t.Errorf("registration %d ends with %s", i, got)
			}
			return
		}
	}
	t.Error("none was refused")
}
