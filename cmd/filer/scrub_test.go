package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"filer/internal/admin"
	"filer/wafl"
)

func TestScrubRepairsARottenDisk(t *testing.T) {
	u := newUser(t)
	u.initWithData()
	server := u.serve()
	wantMentions(t, u.run("status"), "last scrub  never")
	u.overwrite(u.in("disk1.img"), stripesAt, noise(1, wafl.MinDiskSize-stripesAt))
	if first := result[admin.Scrub](u, "scrub", "--wait"); first.Running || first.Repaired == 0 || first.Unrepairable != 0 {
		t.Errorf("the first scrub: %+v", first)
	}
	if u.disk(u.in("disk1.img")).ChecksumErrors == 0 || u.disk(u.in("disk0.img")).ChecksumErrors != 0 {
		t.Errorf("the errors are laid to the wrong disk:\n%s", u.run("disk", "list"))
	}
	wantMentions(t, u.run("scrub", "--wait", "--json"), `"repaired": 0`, `"unrepairable": 0`, `"damaged": []`)
	wantMentions(t, u.run("status"), "0 blocks repaired, 0 unrepairable")
	u.says(words("scrub"), "filer status")
	server.stop()
	u.wantData()
}

// initWithDamage is initWithData, with the block at that offset of the LUN beyond repair.
func (u *user) initWithDamage(at int) {
	u.t.Helper()
	u.initWithData("--disks", "2")
	for i := range 2 { // the parity of one disk is a copy of it
		path := u.in(fmt.Sprintf("disk%d.img", i))
		u.overwrite(path, int64(bytes.Index(u.read(path), precious()[at:][:blockSize])), noise(byte(1+i), blockSize))
	}
}

func TestAFailedReadShowsInTheStatusAndGetsItsFileNamed(t *testing.T) {
	u := newUser(t)
	u.initWithDamage(0)
	server := u.serve()
	u.wantState("healthy")
	if server.attach("vol0/precious").try(0, blockSize, nil) {
		t.Fatal("the block can be read")
	}
	if status := u.wantState("degraded"); !status.Damaged || !strings.Contains(status.Reason, "repair") {
		t.Errorf("%+v", status)
	}
	u.await(func(status admin.Status) bool { return slices.Equal(status.Scrub.Damaged, []string{"vol0/precious"}) })
	if status := u.run("status"); strings.Contains(status, "scrub again") {
		t.Errorf("it has the name, and says:\n%s", status)
	}
	server.stop()
	u.serve()
	wantMentions(t, u.run("status"), "degraded", "scrub again to name the files")
}

func TestScrubFailsAndNamesWhatItCannotRepair(t *testing.T) {
	u := newUser(t)
	u.initWithDamage(1 << 20)
	u.serve()
	out, messages, err := u.try("scrub", "--wait", "--json")
	var scrub admin.Scrub
	must(t, json.Unmarshal([]byte(out), &scrub))
	if err == nil || scrub.Unrepairable != 1 || !slices.Equal(scrub.Damaged, []string{"vol0/precious"}) || strings.Count(messages, "\n") != 1 {
		t.Errorf("%v, %+v, %q", err, scrub, messages)
	}
	wantMentions(t, u.run("status"), "degraded", "vol0/precious")
	u.run("lun", "delete", "vol0/precious", "--yes")
	u.run("scrub", "--wait")
	u.wantState("healthy")
}

func TestStatusShowsHowFarRepairsHaveGot(t *testing.T) {
	wantMentions(t, align(repairRows(admin.Status{
		Rebuild: &admin.Rebuild{Path: "/new", Progress: admin.Progress{Done: 1 << 30, Total: 4 << 30}},
		Scrub:   admin.Scrub{Running: true, Repaired: 3, Progress: admin.Progress{Done: 1 << 20, Total: 2 << 20}},
	})), "/new: 25% of 4.0 GiB", "50% of 2.0 MiB; 3 blocks repaired")
}
