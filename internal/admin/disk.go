package admin

import (
	"errors"
	"fmt"
	"net/http"

	"filer/internal/pooldir"
	"filer/internal/refusal"
	"filer/raid"
	"filer/wafl"
)

// The operations on disks.
var (
	ListDisks   = get("disk/list", "List the disks", (*Appliance).listDisks)
	AddDisk     = post("disk/add", "Add a data disk or a spare", (*Appliance).addDisk)
	FailDisk    = post("disk/fail", "Take a disk out of service", (*Appliance).failDisk)
	ReplaceDisk = post("disk/replace", "Begin to rebuild a disk on another device", (*Appliance).replaceDisk)
	RemoveDisk  = post("disk/remove", "Take a spare out of the pool", (*Appliance).removeDisk)
)

// Disk is one member of the pool.
type Disk struct {
	Path           string `json:"path"`
	Role           string `json:"role" enum:"data,parity,spare"`
	State          string `json:"state" enum:"online,rebuilding,failed"`
	Missing        bool   `json:"missing,omitempty" doc:"Whether it has failed because it was not found at start."`
	Group          *int   `json:"group,omitempty" doc:"A spare has none."`
	Size           int64  `json:"size" doc:"The bytes of it that the pool can use."`
	ReadErrors     int64  `json:"read_errors"`
	WriteErrors    int64  `json:"write_errors"`
	ChecksumErrors int64  `json:"checksum_errors"`
	Replaces       string `json:"replaces,omitempty" doc:"The disk in whose place it is being rebuilt."`
}

// JoinedDisk is a disk that the pool has just taken.
type JoinedDisk struct {
	Disk
	DeviceSize int64 `json:"device_size"`
}

// DevicePath names a device.
type DevicePath struct {
	Path string `json:"path" minLength:"1"`
	Cwd  string `json:"cwd,omitempty" doc:"Where a relative path starts; by default the pool's folder."`
}

// NewDisk asks for a disk.
type NewDisk struct {
	DevicePath
	Size  int64 `json:"size,omitempty" doc:"Of a file that is made."`
	Spare bool  `json:"spare,omitempty"`
}

// DiskFailure asks for a disk to be taken out of service.
type DiskFailure struct {
	DevicePath
	Consent
}

// Replacement names a device and its successor.
type Replacement struct {
	Old string `json:"old" minLength:"1"`
	New string `json:"new" minLength:"1"`
	Cwd string `json:"cwd,omitempty" doc:"Where relative paths start; by default the pool's folder."`
}

// DiskReplacement asks for a disk to be replaced.
type DiskReplacement struct {
	Replacement
	Size      int64 `json:"size,omitempty" doc:"Of a file that is made; by default the old disk's."`
	Overwrite bool  `json:"overwrite,omitempty" doc:"Go ahead where the answer would be 428: the failed disk's path now leads to something else."`
}

func (p DevicePath) typed() pooldir.Typed { return pooldir.Typed{Path: p.Path, In: p.Cwd} }

func (r Replacement) typed() (old, fresh pooldir.Typed) {
	return pooldir.Typed{Path: r.Old, In: r.Cwd}, pooldir.Typed{Path: r.New, In: r.Cwd}
}

func (a *Appliance) listDisks(struct{}) ([]Disk, error) { return describeDisks(a.Pool.Status()), nil }

func (a *Appliance) addDisk(in NewDisk) (JoinedDisk, error) {
	if err := checkEncoding(in.Path); err != nil {
		return JoinedDisk{}, err
	}
	joined, err := a.Devices.AddDisk(in.typed(), in.Size, in.Spare)
	return JoinedDisk{a.describeDisk(joined.Path), joined.Size}, a.deviceError(err)
}

func (a *Appliance) failDisk(in DiskFailure) (Disk, error) {
	d, err := a.Devices.FindDisk(in.typed())
	if err != nil {
		return Disk{}, a.deviceError(err)
	}
	if a.Pool.Status().Unproven && d.Role != raid.Spare && d.State == raid.Online {
		action := fmt.Sprintf("take %q out of service before a scrub has mended the stripes that a rebuild found wrong, and lose data if the fault is on another disk", in.Path)
		if err := in.check(action, nil); err != nil {
			return Disk{}, err
		}
	}
	err = a.Pool.FailDisk(d.Name)
	return a.describeDisk(d.Name), a.deviceError(err)
}

func (a *Appliance) replaceDisk(in DiskReplacement) (JoinedDisk, error) {
	if err := checkEncoding(in.New); err != nil {
		return JoinedDisk{}, err
	}
	old, fresh := in.typed()
	joined, err := a.Devices.ReplaceDisk(old, fresh, in.Size, in.Overwrite)
	return JoinedDisk{a.describeDisk(joined.Path), joined.Size}, a.deviceError(err)
}

func (a *Appliance) removeDisk(in DevicePath) (DevicePath, error) {
	name, err := a.Devices.RemoveDisk(in.typed())
	return DevicePath{Path: name}, a.deviceError(err)
}

// deviceError lays a refused change to the devices to the request, unless the pool has failed.
func (a *Appliance) deviceError(err error) error {
	if err == nil || statusOf(err) != http.StatusInternalServerError || a.Pool.Status().State == wafl.Failed {
		return err
	}
	return refusal.New(errors.Join(wafl.ErrInvalid, err), "%v", err)
}

func (a *Appliance) describeDisk(path string) Disk {
	if d, ok := DiskAt(describeDisks(a.Pool.Status()), path); ok {
		return d
	}
	return Disk{Path: path, Role: raid.Data.String(), State: raid.Failed.String()} // and replaced since
}

// DiskAt returns the disk at a path. While one is rebuilt on its own path, that is the new one.
func DiskAt(disks []Disk, path string) (found Disk, ok bool) {
	for _, d := range disks {
		if d.Path == path && (!ok || d.State != raid.Failed.String()) {
			found, ok = d, true
		}
	}
	return found, ok
}

func describeDisks(pool wafl.Status) (list []Disk) {
	for _, d := range pool.Disks {
		described := Disk{
			Path: d.Name, Role: d.Role.String(), State: d.State.String(), Missing: d.Missing, Size: d.Size, Replaces: d.Replaces,
			ReadErrors: d.ReadErrors, WriteErrors: d.WriteErrors, ChecksumErrors: d.ChecksumErrors,
		}
		if d.Role != raid.Spare {
			described.Group = &d.Group
		}
		list = append(list, described)
	}
	return list
}
