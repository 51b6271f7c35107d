package main

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"filer/internal/admin"
)

func TestAMirrorFollowsItsSourceAndIsReadOnly(t *testing.T) {
	src, dst := mirrored(t)
	reader := dst.server.attach("copy/a")
	if !reader.holds(older) {
		t.Fatal("the mirror holds other bytes")
	}
	dst.wantReadOnly("copy/a")
	first := dst.mirror("copy").Snapshot
	for _, command := range []string{"lun create copy/b --size 1M", "lun resize copy/a 4M", "lun delete copy/a --yes", "snap restore --yes " + first} {
		dst.fails("read-only", words(command)...)
	}
	dst.rejects("is a mirror of", "", "snap", "receive", "copy", "--force")
	dst.run("vol", "clone", "copy", "clone")
	dst.server.fill("clone/a", newer)
	if m := result[admin.Mirror](dst.user, "mirror", "update", "copy"); m.Snapshot != first {
		t.Errorf("with no change, it has moved from %s to %s", first, m.Snapshot)
	}

	change := newer[:16*blockSize]
	src.server.fill("vol0/a", change)
	src.run("lun", "resize", "vol0/a", "3M")
	if m := result[admin.Mirror](dst.user, "mirror", "update", "copy"); m.Transferred < int64(len(change)) || m.Transferred > 2*int64(len(change)) {
		t.Errorf("a change of %d bytes took %d", len(change), m.Transferred)
	}
	if !reader.holds(slices.Concat(change, older[len(change):], make([]byte, 2<<20))) {
		t.Error("an attached reader does not see the update, and the new size")
	}
	src.wantSnapshots("vol0", "sent*")
	dst.wantSnapshots("copy", "received*")
	src.fails("next update starts from", "snap", "delete", "--yes", src.snapshots("vol0")[0].Name)
	dst.fails("next update starts from", "snap", "delete", "--yes", dst.mirror("copy").Snapshot)

	listed := result[[]map[string]json.RawMessage](dst.user, "mirror", "list")
	if got := slices.Sorted(maps.Keys(listed[0])); len(listed) != 1 || !slices.Equal(got, words("as_of compress every keep lag limit name snapshot source state transferred")) {
		t.Errorf("%d mirrors, with %q", len(listed), got)
	}
	wantMentions(t, dst.run("mirror", "list"), "LAG", "mirrored", src.server.status.Addresses.HTTP.String()+"/vol0")
	if got := src.run("mirror", "list", "--json"); strings.TrimSpace(got) != "[]" {
		t.Errorf("the source lists %s", got)
	}
	finish(src, dst)
}

func TestANewMirrorSaysThatGuardsAndRulesStayBehind(t *testing.T) {
	src := newFiler(t)
	dst := src.another("dst")
	src.run("export", "add", "vol0", "192.0.2.0/24")
	if messages, err := src.feed(strings.NewReader("a secret of some length\n"), "lun", "chap", "vol0/a", "--user", "alice"); err != nil {
		t.Fatal(err, messages)
	}
	dst.says([]string{"mirror", "create", src.invite("vol0"), "copy"}, "open to loopback alone", "not guarded")
	if luns := ask(dst, admin.ListLUNs, admin.Scope{Volume: "copy"}); len(luns) != 1 || luns[0].Guarded {
		t.Errorf("the mirror has the LUNs %+v", luns)
	}
	if rules := dst.run("export", "list"); strings.Contains(rules, "192.0.2.0") {
		t.Errorf("the mirror has the source's rule:\n%s", rules)
	}
	finish(src, dst)
}

func TestAMirrorKeepsUpByItselfThroughRestartsAndRenames(t *testing.T) {
	src, dst := mirrored(t, "--every", "1s", "--compress", "--keep-monthly", "2")
	follows := func(lun string, want []byte) {
		t.Helper()
		reader := dst.server.attach(lun)
		eventually(t, "an update", func() bool { return reader.holds(want) })
	}
	src.run("vol", "rename", "vol0", "moved")
	dst.run("vol", "rename", "copy", "kept")
	src.server.fill("moved/a", newer)
	follows("kept/a", newer)

	src.server.stop()
	dst.fails("cannot reach", "mirror", "update", "kept")
	if m := dst.mirror("kept"); m.State != "failing" || m.LastErrorAt.IsZero() || m.Lag == nil {
		t.Errorf("%+v", m)
	}
	wantMentions(t, dst.run("mirror", "list"), "failing", "cannot reach", "2 monthly")
	wantMentions(t, dst.metrics(), `filer_mirror_state{state="failing",volume="kept"} 1`, `filer_mirror_last_error_info{error="cannot reach`)
	dst.server.kill()
	src.start()
	src.server.fill("moved/a", precious()[:1<<20])
	dst.start()
	follows("kept/a", precious()[:1<<20])
	if m := dst.awaitState("kept", "mirrored"); m.Every != 1 || !m.Compress || m.Keep.Monthly != 2 || m.LastError != "" {
		t.Errorf("%+v", m)
	}
	metrics := dst.metrics()
	wantMentions(t, metrics, `filer_mirror_state{state="mirrored",volume="kept"} 1`, `filer_mirror_lag_seconds{volume="kept"}`,
		`filer_mirror_failures_total{volume="kept"} 0`, `filer_mirror_received_bytes_total{volume="kept"} 1.0`)
	if strings.Contains(metrics, "last_error_info") {
		t.Error("the error outlives its cause")
	}

	src.run("vol", "delete", "moved", "--yes")
	src.run("vol", "create", "moved")
	dst.fails("deleted the volume", "mirror", "update", "kept")
	dst.server.wantStart(dst.snapshots("kept")[0].Name+"/a", older)
	wantMentions(t, dst.says(words("mirror delete kept")), "could not be told")
	finish(src, dst)
}

// slowly starts a first transfer that would take minutes, and returns once it has begun.
func (f *filer) slowly(invitation, name string) {
	f.t.Helper()
	f.run("mirror", "create", invitation, name, "--limit", "10K", "--no-wait")
	eventually(f.t, "the transfer", func() bool { m := f.mirror(name); return m.Progress != nil && m.Progress.Total > 0 })
}

func TestALimitHoldsATransferBackUntilItIsLifted(t *testing.T) {
	src := newFiler(t)
	dst := src.another("dst")
	invitation := src.invite("vol0")
	began := time.Now()
	dst.slowly(invitation, "copy")
	wantMentions(t, dst.run("mirror", "list"), "transferring", "%", "10 KiB/s")
	wantMentions(t, dst.metrics(), `filer_mirror_size_bytes{volume="copy"} 1.`)
	// However slow the machine is, it can have had no more than this.
	if m := dst.mirror("copy"); float64(m.Transferred) > 64<<10+time.Since(began).Seconds()*(10<<10) {
		t.Errorf("%d bytes in %v", m.Transferred, time.Since(began))
	}
	dst.server.stop()
	dst.start()
	dst.run("mirror", "set", "copy", "--limit", "none")
	dst.awaitState("copy", "mirrored")
	dst.server.wantStart("copy/a", older)

	dst.slowly(invitation, "broken")
	dst.says(words("mirror break broken"), "no whole snapshot")
	dst.slowly(invitation, "deleted")
	dst.run("vol", "delete", "deleted", "--yes")
	dst.run("mirror", "delete", "broken")
	dst.wantSnapshots("broken")
	src.wantSnapshots("vol0", "sent*")
	finish(src, dst)
}

func TestSettingsAreCheckedAndLosingSnapshotsNeedsConsent(t *testing.T) {
	src, dst := mirrored(t, "--keep-monthly", "3")
	src.server.fill("vol0/a", newer)
	dst.run("mirror", "update", "copy")
	for command, cause := range map[string]string{
		"set copy": "say what", "set copy --every 10ms": "once a second", "set copy --limit 1K": "at least 10 KiB",
		"set copy --keep-hourly=-1": "from 0 to", "resync copy --keep-weekly=-5": "from 0 to", "set copy --keep-monthly 0": "destroy copy@mirror-",
		"set vol0 --every 1h": "no source", "update vol0": "no source", "break vol0": "not a mirror", "update absent": "absent",
	} {
		dst.rejectsAtLast(cause, append([]string{"mirror"}, words(command)...)...)
	}
	dst.wantSnapshots("copy", "received", "received*")
	dst.run("mirror", "set", "copy", "--every", "1d12h", "--limit", "5M/s", "--compress")
	m := result[admin.Mirror](dst.user, "mirror", "set", "copy", "--keep-monthly", "0", "--yes")
	if m.Every != 36*3600 || m.Limit != 5<<20 || !m.Compress || m.Keep != (admin.Keep{}) {
		t.Errorf("%+v", m)
	}
	if m = result[admin.Mirror](dst.user, "mirror", "set", "copy", "--every", "never", "--no-compress"); m.Every != 0 || m.Compress || m.Limit == 0 {
		t.Errorf("%+v", m)
	}
	dst.run("mirror", "update", "copy")
	dst.wantSnapshots("copy", "received*")

	dst.says(words("mirror delete copy"), "read-only until")
	src.wantSnapshots("vol0")
	dst.wantSnapshots("copy", "manual")
	dst.server.wantStart("copy/a", newer)
	dst.wantReadOnly("copy/a")
}

func TestMirrorsShareAnInvitationAndCascade(t *testing.T) {
	src := newFiler(t)
	mid, end := src.another("mid"), src.another("end")
	invitation := src.invite("vol0")
	mid.takes(invitation+"\n", "mirror", "create", "-", "copy")
	fromPowerShell := "\xff\xfe" + strings.Join(strings.Split(invitation+"\r\n", ""), "\x00") + "\x00"
	end.takes(fromPowerShell, "mirror", "create", "twin")
	end.run("mirror", "create", mid.invite("copy"), "far")
	for _, change := range [][]byte{newer[:blockSize], precious()[:blockSize]} {
		src.server.fill("vol0/a", change)
		mid.run("mirror", "update", "copy")
		end.run("mirror", "update", "far")
		end.server.wantStart("far/a", change)
	}
	end.server.wantStart("twin/a", older)
	end.run("mirror", "update", "twin")
	end.server.wantStart("twin/a", precious()[:blockSize])
	if far, twin := end.mirror("far"), end.mirror("twin"); max(far.Transferred, twin.Transferred) > 4*blockSize {
		t.Errorf("one block took %d bytes, and %d", far.Transferred, twin.Transferred)
	}
	src.wantSnapshots("vol0", "sent*", "sent*")
	mid.wantSnapshots("copy", "received*", "sent*")
	end.run("vol", "delete", "twin", "--yes")
	src.wantSnapshots("vol0", "sent*")
	finish(src, mid, end)
}
