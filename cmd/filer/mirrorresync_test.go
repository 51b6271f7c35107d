package main

import (
	"slices"
	"testing"

	"filer/internal/admin"
)

func TestResyncDiscardsWhatWasWrittenSinceTheBreakAndSaysSoFirst(t *testing.T) {
	src, dst := mirrored(t)
	dst.says(words("mirror break copy"), "writable", "It began from")
	dst.run("snap", "schedule", "copy", "--off")
	dst.server.kill()
	dst.start()
	dst.fails("is broken", "mirror", "update", "copy")
	dst.server.fill("copy/a", newer)
	dst.run("lun", "create", "copy/b", "--size", "1M")
	change := precious()[:blockSize]
	src.server.fill("vol0/a", change)

	plan := result[admin.Resynced](dst.user, "mirror", "resync", "copy", "--dry-run")
	if plan.Common != dst.mirror("copy").Snapshot || plan.Discarded < 2 || len(plan.Discards) != plan.Discarded {
		t.Errorf("%+v", plan)
	}
	wantMentions(t, dst.rejectsAtLast("--yes", "mirror", "resync", "copy"), "A resync discards", "changed  a\n", "added    b\n")
	writer := dst.server.attach("copy/a")
	dst.rejectsAtLast("detach first", "mirror", "resync", "copy", "--yes")
	if !writer.holds(newer) || dst.mirror("copy").State != "broken" {
		t.Fatal("a refusal has changed something")
	}

	dst.says(words("mirror resync copy --yes --force"), "kept as copy@before-resync", "attach it afresh", "up to date")
	if writer.try(1, len(change), change) {
		t.Error("a client can still write")
	}
	dst.server.wantStart("copy/a", slices.Concat(change, older[len(change):]))
	dst.wantSnapshots("copy", "manual", "received*")
	dst.server.wantStart(dst.snapshots("copy")[0].Name+"/a", newer)
	if luns, m := ask(dst, admin.ListLUNs, admin.Scope{Volume: "copy"}), dst.mirror("copy"); len(luns) != 1 || m.Transferred > 4*blockSize {
		t.Errorf("%d LUNs, after %d bytes", len(luns), m.Transferred)
	}
	finish(src, dst)
}

func TestFailingOverAndBackSendsOnlyWhatDiffers(t *testing.T) {
	src, dst := mirrored(t)
	src.server.fill("vol0/a", newer) // which is never mirrored
	src.server.stop()
	dst.run("mirror", "break", "copy")
	dst.run("snap", "schedule", "copy", "--off")
	away, home := precious()[:2*blockSize], precious()[2*blockSize:][:blockSize]
	dst.server.fill("copy/a", away)

	src.start()
	src.fails("no source", "mirror", "resync", "vol0")
	wantMentions(t, src.takes(dst.invite("copy"), "mirror", "resync", "vol0", "-", "--yes"), "changed  a\n", "kept as vol0@before-resync")
	src.server.wantStart("vol0/a", slices.Concat(away, older[len(away):]))
	src.wantReadOnly("vol0/a")
	back := src.mirror("vol0").Transferred

	src.run("mirror", "break", "vol0")
	src.run("snap", "schedule", "vol0", "--off")
	src.server.fill("vol0/a", home)
	dst.says(words("mirror resync copy"), "discards nothing")
	dst.server.wantStart("copy/a", slices.Concat(home, away[len(home):], older[len(away):]))
	if forth := dst.mirror("copy").Transferred; max(back, forth) > 5*blockSize {
		t.Errorf("it took %d bytes, and %d", back, forth)
	}
	src.run("mirror", "delete", "vol0")
	dst.wantSnapshots("copy", "received*")
	src.wantSnapshots("vol0", "manual", "manual", "sent*")
	src.server.wantStart(src.snapshots("vol0")[0].Name+"/a", newer)
	finish(src, dst)
}

func TestResyncWithNothingInCommonMustBeAskedFor(t *testing.T) {
	f := newFiler(t)
	invitation := f.invite("vol0")
	f.run("vol", "create", "other")
	f.run("lun", "create", "other/b", "--size", "1M")
	f.fails("itself", "mirror", "resync", "vol0", invitation)
	f.fails("--full", "mirror", "resync", "other", invitation, "--yes")
	f.rejectsAtLast("replace all files", "mirror", "resync", "other", invitation, "--full")
	done := result[admin.Resynced](f.user, "mirror", "resync", "other", invitation, "--full", "--yes")
	f.server.wantStart("other/a", older)
	f.server.wantStart(done.Kept+"/b", make([]byte, blockSize))
}
