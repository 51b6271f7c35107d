package wafl_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"filer/internal/testpool"
	"filer/wafl"
)

// fillSettings stores values of that length until one is refused, and returns how many it took.
func (f fixture) fillSettings(length int) (n int) {
	f.t.Helper()
	for ; ; n++ {
		if err := f.Vol0().SetSetting(fmt.Sprint(length, "/", n), strings.Repeat("x", length)); err != nil {
			f.is(err, wafl.ErrSettingsFull)
			return n
		}
	}
}

func TestLongSettingsLeaveRoomForShortOnes(t *testing.T) {
	f := newFixture(t)
	if n := f.fillSettings(100_000); n != 10 {
		t.Errorf("%d values of 100,000 bytes fit", n)
	}
	f.fillSettings(5000)
	f.fillSettings(513)
	for i := range 4 {
		f.ok(f.Vol0().SetSetting(fmt.Sprint(i), strings.Repeat("y", 512)))
	}
	shorter := strings.Repeat("z", 99_999)
	f.ok(f.Vol0().SetSetting("100000/0", shorter))
	if f.Restart(); f.Vol0().Setting("100000/0") != shorter || len(f.Vol0().Setting("3")) != 512 {
		t.Error("the settings have not been kept")
	}
}

func TestSettingsCannotExhaustTheSmallestPool(t *testing.T) {
	f := newFixture(t, small, func(c *testpool.Config) { c.Disks = 2 })
	id, piece := f.file("a"), noise(1, 64<<10)
	var err error
	for off := 0; err == nil; off += len(piece) {
		_, err = f.Vol0().Write(root, id, int64(off), piece)
	}
	f.is(err, wafl.ErrNoSpace)
	if f.fillSettings(50_000) == 0 || f.fillSettings(500) == 0 {
		t.Error("a full pool takes no settings")
	}
	f.state(wafl.Healthy)
}

func TestACloneIsNeverFoundWithoutItsSettings(t *testing.T) {
	f := newFixture(t, small)
	for i := range 50 {
		name, made := fmt.Sprint("clone", i), make(chan error, 1)
		go func() {
			_, err := f.Vol0().CloneWithSettings(name, map[string]string{"key": name})
			made <- err
		}()
		for finished := false; ; runtime.Gosched() {
			if clone, err := f.Volume(name); err == nil {
				if got := clone.Setting("key"); got != name {
					t.Fatalf("%s has the setting %q", name, got)
				}
				break
			} else if finished {
				t.Fatal(<-made, err)
			}
			finished = len(made) > 0
		}
		f.ok(<-made)
	}
}
