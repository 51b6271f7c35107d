package admin

import (
	"testing"

	"filer/internal/rig"
	"filer/internal/testpool"
	"filer/raid"
)

func TestFailingADiskAsksFirstWhileARebuildIsUnproven(t *testing.T) {
	var step func() bool
	config := testpool.Default
	config.Options.Rig = &rig.Rig{Serial: true, Chores: func(s func() bool) { step = s }}
	pool := testpool.With(t, config)
	handler := newAppliance(t, pool).SocketHandler()
	pool.Disks[4].Rot(raid.FirstStripe, 100)
	must(t, pool.ReplaceDisk("disk4", pool.NewDisk().Open()))
	for !pool.Status().Unproven {
		if !step() {
			t.Fatal("the rebuild has noticed nothing")
		}
	}
	exchange{"GET", "/v1/status/poll", "", 200, `"unproven":true`}.try(t, handler)
	exchange{"POST", "/v1/disk/fail", `{"path": "disk0", "ask": true}`, 428, "lose data"}.try(t, handler)
	must(t, pool.AwaitRepairs(t.Context()))
	exchange{"GET", "/v1/status/poll", "", 200, `"unproven":false`}.try(t, handler)
}
