package admin

import (
	"net/netip"

	"filer/wafl"
)

// The operations that describe the pool.
var (
	GetStatus = get("status", "Report health and space", (*Appliance).status)
	// PollStatus is for those who ask often.
	PollStatus = get("status/poll", "Report health, and space as of the last consistency point", (*Appliance).pollStatus)
)

// Status is the state of the pool and its server. Sizes are bytes.
type Status struct {
	State     string    `json:"state" enum:"healthy,degraded,rebuilding,failed"`
	Reason    string    `json:"reason,omitempty" doc:"Why the pool is not healthy."`
	Damaged   bool      `json:"damaged" doc:"A read or a scrub has met a block beyond repair, and no scrub since has found all well."`
	Unproven  bool      `json:"unproven" doc:"A rebuild has met stripes that disagree with their parity, and no scrub has ended since."`
	Size      int64     `json:"size"`
	Used      int64     `json:"used"`
	Free      int64     `json:"free"`
	Cache     int64     `json:"cache"`
	DirectIO  bool      `json:"o_direct" doc:"Whether every device is opened with O_DIRECT."`
	IOUring   bool      `json:"io_uring" doc:"Whether every device is driven through io_uring."`
	Addresses Addresses `json:"addresses"`
	Disks     []Disk    `json:"disks"`
	NVRAM     []NVRAM   `json:"nvram"`
	Rebuild   *Rebuild  `json:"rebuild,omitempty" doc:"The disk that is being copied to now."`
	Scrub     Scrub     `json:"scrub"`
	Absent    []Absent  `json:"absent,omitempty" doc:"Devices that could not be opened at start."`
	Ignored   []string  `json:"ignored,omitempty" doc:"Why devices that were opened at start are not in service."`
	Warnings  []string  `json:"warnings,omitempty" doc:"Devices in service that the next start would lack."`
}

// Progress is how far some work has got, in bytes.
type Progress struct {
	Done  int64 `json:"done"`
	Total int64 `json:"total" doc:"An estimate; zero until the work has begun."`
}

// Rebuild is the copying of a disk's contents to its successor.
type Rebuild struct {
	Path string `json:"path"`
	Progress
}

// Absent is a device that the server started without.
type Absent struct {
	Path  string `json:"path"`
	Cause string `json:"cause"`
}

// Addresses are where the server listens.
type Addresses struct {
	NBD   netip.AddrPort `json:"nbd"`
	ISCSI netip.AddrPort `json:"iscsi"`
	NFS   netip.AddrPort `json:"nfs"`
	HTTP  netip.AddrPort `json:"http"`

	NBDNeedsTLS bool `json:"nbd_needs_tls,omitempty"`
	HTTPS       bool `json:"https,omitempty" doc:"The HTTP port speaks TLS, and off loopback nothing else."`

	Portmap netip.AddrPort `json:"portmap,omitzero" required:"false" doc:"The server's own portmapper, if it runs one."`
	Rpcbind bool           `json:"rpcbind,omitempty" doc:"NFS is registered with the host's rpcbind."`
}

func (a *Appliance) status(struct{}) (Status, error) {
	a.settleUsage()
	return a.pollStatus(struct{}{})
}

func (a *Appliance) pollStatus(struct{}) (Status, error) {
	pool, io := a.Pool.Status(), a.Devices.IOPath()
	a.tidying.attempt(func() {
		a.Devices.Look()
		_ = a.Devices.Tidy() // so that a disk seen to have left is off the list too
	})
	state, reason := a.health(pool)
	status := Status{
		State: state.String(), Reason: reason, Damaged: pool.Damaged, Unproven: pool.Unproven,
		Size: pool.Size, Used: pool.Used, Free: pool.Free,
		Cache: a.CacheSize, DirectIO: io.Direct, IOUring: io.Ring,
		Addresses: a.Addresses, Disks: describeDisks(pool), NVRAM: a.describeNVRAM(pool),
		Scrub: describeScrub(pool.Scrub), Ignored: a.Devices.Ignored(), Warnings: a.Devices.Vanished(),
	}
	if pool.Rebuilding != "" {
		status.Rebuild = &Rebuild{pool.Rebuilding, Progress(pool.Rebuild)}
	}
	for _, absent := range a.Devices.Absent() {
		status.Absent = append(status.Absent, Absent{Path: absent.Path, Cause: absent.Cause.Error()})
	}
	return status, nil
}

// health adds what the engine cannot know: a copy of the journal that it was never given.
func (a *Appliance) health(pool wafl.Status) (_ wafl.State, reason string) {
	for _, absent := range a.Devices.Absent() {
		if absent.NVRAM && pool.State < wafl.Degraded {
			return wafl.Degraded, "the journal lacks a copy: " + absent.String()
		}
	}
	return pool.State, pool.Reason
}

// settleUsage makes the `used` figures exact: blocks are counted when a consistency point places them.
func (a *Appliance) settleUsage() {
	a.settling.attempt(func() { _ = a.Pool.Checkpoint() }) // a failed pool must still be able to say so
}
