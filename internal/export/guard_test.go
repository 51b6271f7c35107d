package export_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"filer/internal/export"
	"filer/internal/testpool"
	"filer/wafl"
)

var alice = export.Credentials{User: "alice", Secret: "twelve-bytes"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// guardedLUN makes a LUN that has CHAP and is reserved.
func guardedLUN(t *testing.T, table *export.Table, v *wafl.Volume) (wafl.LUN, *export.Guard) {
	lun, err := v.CreateLUN("lun", 4096)
	must(t, err)
	g := table.Guard(v, lun.File)
	must(t, g.EditPolicy(func(p *export.Policy) error { p.CHAP = alice; return nil }))
	must(t, g.SetReservations([]byte("state"), export.FenceWrites))
	return lun, g
}

func wantHeir(t *testing.T, v *wafl.Volume, path string) {
	t.Helper()
	lun, err := v.LUN(path)
	must(t, err)
	if g := export.NewTable().Guard(v, lun.File); g.Policy().CHAP != alice || g.Fence() != export.NoFence || g.Reservations() != nil {
		t.Errorf("%s has %+v and the fence %d, and should have CHAP alone", path, g.Policy(), g.Fence())
	}
}

func TestCloneGetsItsPolicyAfterACrashInBetween(t *testing.T) {
	pool, table := testpool.New(t), export.NewTable()
	v := pool.Vol0()
	_, g := guardedLUN(t, table, v)
	_ = table.CopyLUN(g, v, "copy", func() (wafl.FileID, error) { // which fails, as its pool has gone
		clone, err := v.CloneLUN("lun", v, "copy")
		must(t, err)
		pool.Crash()
		return clone.File, nil
	})
	must(t, export.NewTable().Recover(pool.Pool))
	wantHeir(t, pool.Vol0(), "copy")
}

func TestCloneKeepsItsPolicyIfTheSettingsFillInBetween(t *testing.T) {
	pool, table := testpool.New(t), export.NewTable()
	v := pool.Vol0()
	_, g := guardedLUN(t, table, v)
	must(t, g.EditPolicy(withManyInitiators))
	must(t, table.CopyLUN(g, v, "c", func() (wafl.FileID, error) {
		clone, err := v.CloneLUN("lun", v, "c")
		pool.FillSettings()
		must(t, pool.SetSetting("a", strings.Repeat("x", 512)))
		must(t, pool.SetSetting("b", strings.Repeat("x", 512)))
		return clone.File, err
	}))
	_, _, err := v.Rename(wafl.Caller{}, v.Root(), []byte("c"), v.Root(), []byte("renamed"))
	must(t, err)
	pool.Restart()
	must(t, export.NewTable().Recover(pool.Pool))
	wantHeir(t, pool.Vol0(), "renamed")
}

func withManyInitiators(p *export.Policy) error {
	p.Initiators = slices.Repeat([]string{"iqn.2004-10.com.example:host"}, 50)
	return nil
}

func TestClonedVolumeHasPoliciesAndNoReservations(t *testing.T) {
	pool, table := testpool.New(t), export.NewTable()
	guardedLUN(t, table, pool.Vol0())
	_, err := table.CloneVolume(pool.Vol0(), "clone")
	must(t, err)
	pool.Crash()
	clone, err := pool.Volume("clone")
	must(t, err)
	wantHeir(t, clone, "lun")
}

func TestACloneFromBeforeAFileWasALUNHasNoGuardForIt(t *testing.T) {
	pool, table := testpool.New(t), export.NewTable()
	v := pool.Vol0()
	file, _, err := v.Create(wafl.Caller{}, v.Root(), []byte("image"), wafl.NewFile{Kind: wafl.Regular})
	must(t, err)
	_, err = v.Write(wafl.Caller{}, file.ID, 0, make([]byte, 8192))
	must(t, err)
	before, err := pool.CreateSnapshots(wafl.NewSnapshot{Volume: v, Name: "before"})
	must(t, err)
	_, err = v.AdoptLUN("image")
	must(t, err)
	must(t, table.Guard(v, file.ID).EditPolicy(func(p *export.Policy) error { p.CHAP = alice; return nil }))
	clone, err := table.CloneVolume(before[0], "clone")
	must(t, err)
	must(t, table.AdmitFile(clone, file.ID, false))
}

func TestAVolumeIsNotClonedWithoutItsPolicies(t *testing.T) {
	pool, table := testpool.New(t), export.NewTable()
	_, g := guardedLUN(t, table, pool.Vol0())
	must(t, g.EditPolicy(withManyInitiators))
	pool.FillSettings()
	if _, err := table.CloneVolume(pool.Vol0(), "clone"); !errors.Is(err, wafl.ErrSettingsFull) || len(pool.Volumes()) != 1 {
		t.Errorf("with no room: %v, and there are %d volumes", err, len(pool.Volumes()))
	}
	must(t, pool.Vol0().SetSetting("luns", "?"))
	if _, err := export.NewTable().CloneVolume(pool.Vol0(), "clone"); err == nil || len(pool.Volumes()) != 1 {
		t.Errorf("with unreadable guards: %v, and there are %d volumes", err, len(pool.Volumes()))
	}
}

func TestGuardOutlastsItsLUNOnlyWhileASnapshotHoldsIt(t *testing.T) {
	pool, table := testpool.New(t), export.NewTable()
	v := pool.Vol0()
	lun, g := guardedLUN(t, table, v)
	snapshots, err := pool.CreateSnapshots(wafl.NewSnapshot{Volume: v, Name: "s"})
	must(t, err)
	must(t, v.DeleteLUN("lun"))
	must(t, table.Sweep(pool.Pool))
	wantHeir(t, snapshots[0], "lun")

	must(t, snapshots[0].Delete())
	must(t, table.Sweep(pool.Pool))
	if setting := v.Setting("luns"); setting != "" || table.Guard(v, lun.File) == g {
		t.Errorf("the guard is still kept, with the setting %q", setting)
	}
}

func TestUnreadableGuardsLetNobodyInAndAreNotOverwritten(t *testing.T) {
	v := testpool.New(t).Vol0()
	lun, _ := guardedLUN(t, export.NewTable(), v)
	must(t, v.SetSetting("luns", "?"))
	g := export.NewTable().Guard(v, lun.File)
	if g.AdmitOutsider(v, false) == nil || g.Policy().Allows(export.ISCSI, "iqn.2004-10.com.example:a") || g.SetReservations(nil, export.NoFence) == nil {
		t.Errorf("the policy is %+v, and the setting %q", g.Policy(), v.Setting("luns"))
	}
}

func TestInitiatorNamesHaveOneSpelling(t *testing.T) {
	for text, want := range map[string]string{
		"IQN.1991-05.com.Microsoft:my_pc\r": "iqn.1991-05.com.microsoft:my_pc",
		"eui.02004567A425678D":              "eui.02004567a425678d",
		"naa." + strings.Repeat("6", 32):    "naa." + strings.Repeat("6", 32),
		"":                                  "", "10.0.0.1": "", "eui.0200": "", "iqn.com.example": "", "iqn.2004-10.a,iqn.2004-10.b": "",
		"iqn.2004-10." + strings.Repeat("a", 212): "",
	} {
		if got, err := export.ParseInitiator(text); got != want || (err != nil) != (want == "") {
			t.Errorf("%q gave %q and %v", text, got, err)
		}
	}
}
