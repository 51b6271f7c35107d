package compat

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/netip"
	"testing"

	"filer/internal/export"
	"filer/internal/rig"
	"filer/wafl"
)

// makeClients leaves a pool that has lost its server while clients held locks, opens and reservations.
func makeClients(t *testing.T) (folder, string) {
	e := openEngine(t, newPool(t, shape{disks: 5, parity: 2, nvram: 1}))
	v := e.unscheduled(e.Volume("vol0"))
	for _, name := range []string{"guarded", "shared", "reserved"} {
		ok(v.CreateLUN(name, 1<<20))
		v.write(name, 0, 5000)
	}
	e.unscheduled(e.CreateVolume("locks", 0)).file("held", 10)
	e.unscheduled(e.CreateVolume("opens", 0)).file("removed", 9000)
	e.unscheduled(e.CreateVolume("closed", 0))
	e.close()

	f := serve(t, e.dir, anyPort)
	f.setRules()
	f.reserve()
	removed := f.holdFiles()
	crashed := readFolder(t, e.dir)
	f.stop()

	e = openEngine(t, unpack(t, crashed.pack(t)))
	must(t, export.NewTable().Add(ok(e.Volume("locks")), export.Rule{Network: netip.MustParsePrefix(lockerHost + "/32"), Protocols: export.NBD}))
	frozen := e.crashWhileCloning()
	frozen[removedHandleFile] = hex.AppendEncode(nil, []byte(removed))
	return frozen, unpack(t, frozen.pack(t))
}

// crashWhileCloning leaves a cloned volume, a LUN that has been cloned and has yet to get its
// guard, and the unlisted snapshot from which the LUN was taken.
func (e *engine) crashWhileCloning() folder {
	const dropsSnapshot = 3 // the first consistency point stores the intent
	rules, from, to := export.NewTable(), ok(e.Volume("vol0")), ok(e.Volume("locks"))
	ok(rules.CloneVolume(from, "heir"))
	return e.crashAt(dropsSnapshot, rig.Frozen, func() {
		must(e.t, rules.CopyLUN(rules.Guard(from, ok(from.LUN("guarded")).File), to, "heir", func() (wafl.FileID, error) {
			lun, err := from.CloneLUN("guarded", to, "heir")
			return lun.File, err
		}))
	})
}

func (f *filer) setRules() {
	f.post("export/add", `{"volume": "vol0", "network": "192.0.2.0/24", "protocols": ["nfs"], "read_only": true, "squash_to": "1000:100", "privileged_port": true}`)
	f.post("export/add", `{"volume": "vol0", "network": "2001:db8::/32", "protocols": ["iscsi"], "no_root_squash": true}`)
	f.post("export/remove", `{"volume": "closed", "network": "127.0.0.0/8"}`)
	f.post("export/remove", `{"volume": "closed", "network": "::1"}`)
	f.post("lun/chap", fmt.Sprintf(`{"name": "vol0/guarded", "user": %q, "secret": %q, "mutual_user": %q, "mutual_secret": %q}`, chapUser, chapSecret, mutualUser, mutualSecret))
	f.post("lun/set", `{"name": "vol0/guarded", "write_cache": "off"}`)
	f.post("lun/allow", fmt.Sprintf(`{"name": "vol0/shared", "initiators": [%q, "eui.0123456789abcdef"]}`, initiatorName))
	f.post("lun/set", `{"name": "vol0/shared", "shared": true, "write_cache": "on"}`)
}

func (f *filer) reserve() {
	const register, reserve, exclusiveAccess, persistThroughPowerLoss = 0, 1, 3, 1 << 24
	target := f.item(json.RawMessage(f.get("lun/show?name=vol0/reserved")))["iscsi_target"]
	holder, other := f.login(target, 1), f.login(target, 2)
	out := func(c *initiator, action, kind byte, key, newKey uint64) {
		if status, _ := c.command([]byte{0x5f, action, kind, 8: 24}, xdr{}.long(key).long(newKey).words(0, persistThroughPowerLoss)); status != 0 {
			f.t.Fatalf("PERSISTENT RESERVE OUT: status %#x", status)
		}
	}
	out(holder, register, 0, 0, 0xfedcba9876543211)
	out(other, register, 0, 0, 2)
	out(holder, reserve, exclusiveAccess, 0xfedcba9876543211, 0)
}

func (f *filer) holdFiles() (removed handle) {
	const claimHandle = 4
	c := f.nfs(openerName)
	removed = c.find("opens/removed")
	c.run(words(opReclaimComplete, 0))
	c.run(put(removed), open(words(0, claimHandle)))
	c.run(put(c.find("opens")), words(opRemove).text("removed"))
	once := f.rpc("127.0.0.1")
	once.xid = repeatedXID
	if lock, mkdir := f.rpc(lockerHost).lock(lockerName, c.find("locks/held"), 0), once.mkdir(c.find("vol0"), "once"); lock != 0 || mkdir != 0 {
		f.t.Fatalf("LOCK: %d, MKDIR: %d", lock, mkdir)
	}
	return removed
}

// makeMirrors leaves a pool with a failed disk, a vault, a broken mirror, and one in mid-transfer.
func makeMirrors(t *testing.T) (folder, string) {
	defer reserveMirrorAddress(t)()
	e := openEngine(t, newPool(t, shape{disks: 7, parity: 3, nvram: 1}))
	e.unscheduled(e.Volume("vol0")).file("mirrored", 9000)
	e.unscheduled(e.CreateVolume("bulk", 0)).fill("bulk", bulkSize)
	e.close()

	f := serve(t, e.dir, mirrorAddress)
	f.mirror("vol0", "vault", `, "compress": true, "keep_hourly": 4, "keep_nightly": 3, "keep_weekly": 2, "keep_monthly": 1`)
	f.mirror("vol0", "broken", "")
	f.post("mirror/update", `{"name": "vault", "wait": true}`)
	f.post("mirror/update", `{"name": "broken", "wait": true}`)
	f.post("mirror/break", `{"name": "broken"}`)
	f.post("snap/schedule", `{"volume": "broken", "hourly": 0, "nightly": 0, "weekly": 0}`)
	if status := f.rpc("127.0.0.1").mkdir(f.nfs("maker").find("vol0"), "later"); status != 0 {
		t.Fatalf("MKDIR: %d", status)
	}
	invitation := f.invite("vol0")
	f.post("disk/fail", `{"path": "disk0.img"}`)
	f.mirror("bulk", "unfinished", `, "every": 86400, "limit": 2000000`)
	for done := 0; done < bulkSize/2; {
		done = (*decode[[]struct{ Progress struct{ Done int } }](t, f.get("mirror/list?volume=unfinished")))[0].Progress.Done
	}
	f.stop()
	frozen := readFolder(t, e.dir)
	frozen[invitationFile] = []byte(invitation)
	return frozen, unpack(t, frozen.pack(t))
}
