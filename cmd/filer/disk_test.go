package main

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"

	"filer/internal/admin"
	"filer/wafl"
)

var words = strings.Fields

func (u *user) disk(path string) admin.Disk {
	u.t.Helper()
	d, ok := admin.DiskAt(result[[]admin.Disk](u, "disk", "list"), path)
	if !ok {
		u.t.Fatalf("%s is not listed", path)
	}
	return d
}

func TestAddedDiskGrowsThePoolAtOnce(t *testing.T) {
	u := newUser(t)
	u.initWithData("--disks", "3")
	server := u.serve()
	if added := result[admin.JoinedDisk](u, "disk", "add", "pool/new"); added.Path != u.in("new") || added.Role != "data" || added.DeviceSize != wafl.MinDiskSize {
		t.Errorf("added %+v", added)
	}
	u.says(words("disk add large --size 64M"), "only 16 MiB of its 64 MiB")
	if grown := u.wantState("healthy").Size; grown < server.status.Size*19/10 {
		t.Errorf("twice the data disks take the pool from %d to %d", server.status.Size, grown)
	}
	wantMentions(t, u.run("disk", "list"), "ROLE", "ERRORS", u.at("large"), "parity")
	server.kill()
	u.wantListed("disk0.img", "disk1.img", "disk2.img", "new", "large", "nvram0.img")
	u.wantData()
}

func TestRefusedDiskCommandsLeaveNothingBehind(t *testing.T) {
	u := newUser(t)
	u.init("--disks", "3", "--disk-size", "32M")
	u.init("--dir", "other")
	u.write("photos", "somebody's only copy")
	must(t, os.Truncate(u.at("photos"), 32<<20))
	u.write("small", "")
	must(t, os.Symlink(u.in("disk1.img"), u.at("symlink")))
	must(t, os.Link(u.in("disk1.img"), u.at("hardlink")))
	u.refused("no server is running", "disk", "add", "new")
	u.serve()
	u.run("disk", "fail", "disk0.img")
	photos, list := u.read(u.at("photos")), u.read(u.in("devices.json"))
	for command, cause := range map[string]string{
		"add photos":                         "already holds data",
		"add photos --spare":                 "already holds data",
		"add other/disk0.img":                "already holds data",
		"replace disk0.img photos":           "already holds data",
		"add disk1.img":                      "already one of the pool's disks",
		"add symlink":                        "already one of the pool's disks",
		"add hardlink":                       "already one of the pool's disks",
		"add disk0.img":                      "filer disk replace",
		"add nvram0.img":                     "journal",
		"add pool/devices.json":              "reserved",
		"add other":                          "a file or a block device",
		"add absent/new":                     "no such file",
		"add new --size 4K":                  "too small",
		"add small --size 1G":                "leave out --size",
		"add new --spare --size 16M":         "could replace none",
		"fail disk1.img":                     "no parity left",
		"fail photos":                        "not one of the pool's disks",
		"fail ./disk1.img":                   "not one of the pool's disks",
		"remove disk1.img":                   "can only be replaced",
		"replace nothing new":                "not one of the pool's disks",
		"replace disk0.img small":            "too small",
		"replace disk0.img new --size 16M":   "too small",
		"replace disk0.img disk1.img":        "already one of the pool's disks",
		"replace disk0.img pool/nvram0.img":  "journal",
		"replace disk1.img pool/./disk1.img": "in service",
	} {
		u.fails(cause, words("disk "+command)...)
		wantGone(t, u.at("new"))
		if !bytes.Equal(u.read(u.in("devices.json")), list) {
			t.Fatalf("%s changed the list", command)
		}
	}
	u.fails("empty", "disk", "add", "")
	if !bytes.Equal(u.read(u.at("photos")), photos) {
		t.Error("the photos were written to")
	}
	u.run("disk", "add", "small") // which no refusal has left locked
}

func TestDisksAreReplacedUnderAnyOfTheirNames(t *testing.T) {
	u := newUser(t)
	u.initWithData("--disks", "3")
	must(t, os.Symlink("pool", u.at("link")))
	server := u.serve()

	u.run("disk", "replace", "link/disk0.img", "first", "--wait") // which has not failed
	u.overwrite(u.in("disk1.img"), 0, noise(1, wafl.MinDiskSize))
	u.run("disk", "fail", "disk1.img")
	u.wantState("degraded")
	u.run("disk", "replace", "disk1.img", "pool/disk1.img", "--wait")
	u.run("disk", "fail", u.in("disk2.img"))
	must(t, os.Remove(u.in("disk2.img")))
	u.run("disk", "replace", "disk2.img", "disk2.img", "--wait")
	u.run("disk", "add", "spare", "--spare")
	u.run("disk", "replace", "first", "spare", "--wait")
	u.run("disk", "add", "pool/disk0.img", "--spare") // which the pool knows as its own
	u.run("disk", "remove", "disk0.img")

	if status := u.wantState("healthy"); len(status.Disks) != 3 || u.disk(u.in("disk2.img")).Role != "parity" {
		t.Errorf("disks %+v", status.Disks)
	}
	server.stop()
	u.wantListed("spare", "disk1.img", "disk2.img", "nvram0.img")
	u.wantData()
}

func TestWaitingForARottenDisksReplacementIncludesItsScrub(t *testing.T) {
	u := newUser(t)
	u.initWithData("--disks", "6", "--parity", "2")
	u.overwrite(u.in("disk1.img"), stripesAt, noise(1, wafl.MinDiskSize-stripesAt))
	server := u.serve()
	u.run("disk", "fail", "disk3.img")
	u.says(words("disk replace disk1.img new.img --wait"), "The pool is degraded.")
	if status := u.wantState("degraded"); status.Unproven || status.Scrub.Running || status.Scrub.Repaired == 0 {
		t.Errorf("unproven: %t; the scrub: %+v", status.Unproven, status.Scrub)
	}
	u.run("disk", "fail", "disk0.img")
	server.stop()
	u.wantData()
}

func TestDisksThatWereLostWhileStoppedAreReplaced(t *testing.T) {
	u := newUser(t)
	u.initWithData("--parity", "3")
	must(t, os.Remove(u.in("disk0.img")))
	must(t, os.Remove(u.in("disk1.img")))
	u.overwrite(u.in("disk2.img"), 0, noise(1, wafl.MinDiskSize))
	u.move(u.dir, u.at("moved"))
	u.dir = u.at("moved")
	server := u.serve()
	wantMentions(t, u.run("status"), "degraded", "absent", "ignored", "disk2.img is not used", "(missing)")

	u.run("disk", "replace", "disk0.img", "new", "--wait")
	u.run("disk", "replace", "moved/disk1.img", "moved/disk1.img", "--wait")
	u.run("disk", "replace", "disk2.img", "disk2.img", "--wait")
	if status := u.wantState("healthy"); status.Absent != nil || status.Ignored != nil {
		t.Errorf("status still tells of %+v and %q", status.Absent, status.Ignored)
	}
	server.kill()
	u.wantListed("new", "disk1.img", "disk2.img", "disk3.img", "disk4.img", "nvram0.img")
	u.wantData()
}

func TestMissingDiskWhoseNameHasPassedToAnotherIsReplaced(t *testing.T) {
	u := newUser(t)
	u.initWithData("--disks", "3")
	u.move(u.in("disk1.img"), u.in("disk0.img"))
	u.move(u.in("disk2.img"), u.in("disk1.img"))
	server := u.serve()
	wantMentions(t, u.wantState("degraded").Reason, "disk0.img.missing")
	u.run("disk", "replace", "disk0.img.missing", "pool/disk2.img", "--wait")
	u.wantState("healthy")
	server.stop()
	u.wantListed("disk0.img", "disk1.img", "disk2.img", "nvram0.img")
	u.wantData()
}

func TestHotSpareTakesOverAndTheOldDiskLeavesTheList(t *testing.T) {
	u := newUser(t)
	u.initWithData("--disks", "3")
	server := u.serve()
	u.run("disk", "add", "spare", "--spare")
	if spare := u.disk(u.at("spare")); spare.Role != "spare" || spare.Group != nil {
		t.Errorf("spare %+v", spare)
	}
	u.run("disk", "fail", "disk1.img")
	u.run("scrub", "--wait") // which comes after any rebuild
	if u.wantState("healthy"); u.disk(u.at("spare")).Role != "data" {
		t.Error("the spare has not taken over")
	}
	server.kill()
	u.wantListed("disk0.img", "spare", "disk2.img", "nvram0.img")

	// As if crashes had come before a disk was unlisted, and before a new one joined.
	u.write("unused", "")
	u.editList(`"disks": [`, `"disks": [{"path": "disk1.img"}, {"path": "../unused"}, {"path": "deleted"},`)
	server = u.serve()
	u.wantState("healthy")
	u.wantListed("disk0.img", "spare", "disk2.img", "nvram0.img")
	u.run("disk", "add", "unused")
	server.stop()
	u.wantData()
}

func TestInitArrangesParityAndGroups(t *testing.T) {
	u := newUser(t)
	u.write("a", "")
	u.write("b", "")
	u.says(slices.Concat(words("init --dir unequal a b c"), smallPool, words("--disk-size 64M")), "warning", "48 MiB of "+u.at("c"))
	if said := u.says(words("init --dir triple --parity 3 --nvram-size 4M"), "2 data and 3 parity"); strings.Contains(said, "warning") {
		t.Errorf("equal disks: %s", said)
	}
	u.refused("--group-size from 3", words("init --parity 2 --group-size 2")...)
	u.refused("--group-size", words("init --group-size 0")...)
	u.refused("without a data disk", slices.Concat(words("init --disks 3 --group-size 2"), smallPool)...)
	u.refused("at most 2 times", words("init --nvram x --nvram y --nvram z")...)

	u.initWithData("--disks", "8", "--parity", "2", "--group-size", "4")
	for _, name := range words("disk0.img disk1.img disk4.img disk7.img") {
		must(t, os.Remove(u.in(name)))
	}
	u.wantData()
	if last := u.serve().status.Disks[7]; last.Role != "parity" || *last.Group != 1 {
		t.Errorf("the last disk is %+v", last)
	}
}
