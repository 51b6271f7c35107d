package admin

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"filer/internal/export"
	"filer/internal/refusal"
	"filer/target/iscsi"
	"filer/wafl"
)

// The operations on LUNs.
var (
	CreateLUN = post("lun/create", "Make an empty LUN, or make a file one", (*Appliance).createLUN)
	ListLUNs  = get("lun/list", "List LUNs", (*Appliance).listLUNs)
	ShowLUN   = get("lun/show", "Describe a LUN", (*Appliance).showLUN)
	ResizeLUN = post("lun/resize", "Grow or shrink a LUN", (*Appliance).resizeLUN)
	CloneLUN  = post("lun/clone", "Make a LUN that shares another's blocks", (*Appliance).cloneLUN)
	DeleteLUN = post("lun/delete", "Destroy a LUN and its data", (*Appliance).deleteLUN)
)

// maxLUNPath leaves room for any VOL@SNAP/ in the 4,096 bytes of an NBD export's name.
const maxLUNPath = 3900

// LUN is a block device that clients can attach. Sizes are bytes.
type LUN struct {
	Name        string `json:"name" example:"vol0/lun0"`
	Size        int64  `json:"size"`
	Used        int64  `json:"used"`
	NBDURL      string `json:"nbd_url,omitempty" doc:"A guarded LUN has none, unless it is shared."`
	ISCSIURL    string `json:"iscsi_url,omitempty" doc:"A LUN in a snapshot has none."`
	ISCSITarget string `json:"iscsi_target,omitempty"`
	Policy
	Reserved bool         `json:"reserved" doc:"An initiator holds a SCSI reservation."`
	Clients  []Attachment `json:"clients,omitempty" doc:"Those that are attached."`
}

// NewLUN asks for a LUN.
type NewLUN struct {
	Name string `json:"name" example:"vol0/lun1"`
	Size int64  `json:"size,omitempty" doc:"Bytes, rounded up to whole sectors. Without it, the file of that name becomes a LUN."`
}

// LUNSize asks for a LUN to grow or shrink.
type LUNSize struct {
	Name string `json:"name" example:"vol0/lun1"`
	Size int64  `json:"size" doc:"Bytes, rounded up to whole sectors."`
	Consent
}

// LUNName names a LUN.
type LUNName struct {
	Name string `query:"name" required:"true" doc:"VOL/PATH or VOL@SNAP/PATH."`
}

func (a *Appliance) createLUN(in NewLUN) (LUN, error) {
	v, path, err := a.splitNewName(in.Name)
	if err != nil {
		return LUN{}, err
	}
	var lun wafl.LUN
	err = a.Attached.Change(func() (err error) { // so that it is not taken for a clone that is being made
		if in.Size == 0 {
			lun, err = adoptLUN(v, path, in.Name)
		} else {
			lun, err = makeLUN(v, path, in)
		}
		return err
	})
	if err != nil {
		return LUN{}, err
	}
	return a.describeLUN(v, lun), nil
}

func makeLUN(v *wafl.Volume, path string, in NewLUN) (lun wafl.LUN, err error) {
	size, err := wholeSectors(in.Size)
	if err != nil {
		return lun, err
	}
	err = leavingNoDirs(v, path, func() (err error) {
		lun, err = v.CreateLUN(path, size)
		return err
	})
	return lun, cannotMake(in.Name, err)
}

func adoptLUN(v *wafl.Volume, path, name string) (wafl.LUN, error) {
	lun, err := v.AdoptLUN(path)
	if errors.Is(err, wafl.ErrNotFound) || errors.Is(err, wafl.ErrNotDir) {
		err = refusal.New(wafl.ErrInvalid, "there is no file %q to make a LUN of: give --size for an empty one", name)
	}
	return lun, err
}

func (a *Appliance) cloneLUN(in NewName) (out LUN, err error) {
	origin, path, err := a.splitSource(in.From)
	if err != nil {
		return out, err
	}
	err = a.Attached.Change(func() error {
		source, err := findLUN(origin, path)
		if err != nil {
			return err
		}
		v, toPath, err := a.splitNewName(in.To)
		if err != nil {
			return err
		}
		var lun wafl.LUN
		err = leavingNoDirs(v, toPath, func() error {
			return a.Exports.CopyLUN(a.Exports.Guard(origin, source.File), v, toPath, func() (_ wafl.FileID, err error) {
				lun, err = origin.CloneLUN(path, v, toPath)
				return lun.File, err
			})
		})
		if err == nil {
			out = a.describeLUN(v, lun)
		}
		return cannotMake(in.To, err)
	})
	return out, err
}

func (a *Appliance) splitNewName(name string) (*wafl.Volume, string, error) {
	v, path, err := a.splitName(name)
	if err == nil && len(path) > maxLUNPath {
		err = refusal.New(wafl.ErrNameTooLong, "a LUN's path has at most %d bytes, and this one has %d", maxLUNPath, len(path))
	}
	return v, path, err
}

func cannotMake(name string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, wafl.ErrExists):
		return refusal.New(err, "%q already exists: choose another name", name)
	case errors.Is(err, wafl.ErrNotDir):
		return refusal.New(err, "a part of %q is not a directory: choose another path", name)
	}
	return fmt.Errorf("cannot make %q: %w", name, withRemedy(err))
}

// withRemedy says what to do about a lack of space, which surprises those who copy nothing.
func withRemedy(err error) error {
	switch {
	case errors.Is(err, wafl.ErrQuota):
		return refusal.New(err, "the volume's quota, which counts shared blocks too, is too small: raise it with `filer vol resize`")
	case errors.Is(err, wafl.ErrNoSpace) && !errors.Is(err, wafl.ErrSettingsFull):
		return refusal.New(err, "%v: delete snapshots or files, or see `filer disk add`", err)
	}
	return err
}

func wholeSectors(size int64) (int64, error) {
	if size <= 0 || size > wafl.MaxFileSize {
		return 0, refusal.New(wafl.ErrInvalid, "a LUN cannot have that size: give one between %d bytes and %s", wafl.SectorSize, humanize.IBytes(wafl.MaxFileSize))
	}
	return (size + wafl.SectorSize - 1) / wafl.SectorSize * wafl.SectorSize, nil
}

func findLUN(v *wafl.Volume, path string) (wafl.LUN, error) {
	lun, err := v.LUN(path)
	if errors.Is(err, wafl.ErrNotFound) {
		err = refusal.New(err, "%v: see `filer lun list %s`", err, v.Name())
	}
	return lun, err
}

func (a *Appliance) showLUN(in LUNName) (LUN, error) {
	v, path, err := a.splitSource(in.Name)
	if err != nil {
		return LUN{}, err
	}
	a.settleUsage()
	lun, err := findLUN(v, path)
	if err != nil {
		return LUN{}, err
	}
	return a.describeLUN(v, lun), nil
}

func (a *Appliance) listLUNs(scope Scope) ([]LUN, error) {
	volumes := a.Pool.Volumes()
	if scope.Volume != "" {
		v, err := a.volumeOrSnapshot(scope.Volume)
		if err != nil {
			return nil, err
		}
		volumes = []*wafl.Volume{v}
	}
	a.settleUsage()
	list := []LUN{}
	for _, v := range volumes {
		luns, err := v.LUNs()
		if err != nil && !errors.Is(err, wafl.ErrStale) { // the volume may have been deleted meanwhile
			return nil, fmt.Errorf("cannot list the LUNs of %s: %w", v.Name(), err)
		}
		for _, lun := range luns {
			list = append(list, a.describeLUN(v, lun))
		}
	}
	slices.SortFunc(list, func(x, y LUN) int { return strings.Compare(x.Name, y.Name) })
	return list, nil
}

func (a *Appliance) resizeLUN(in LUNSize) (out LUN, err error) {
	size, err := wholeSectors(in.Size)
	if err != nil {
		return out, err
	}
	err = a.changeLUN(in.Name, func(v *wafl.Volume, lun wafl.LUN, clients []Attachment) error {
		if size < lun.Size {
			action := fmt.Sprintf("shrink the LUN %q from %s to %s and destroy its last %s",
				in.Name, humanize.IBytes(uint64(lun.Size)), humanize.IBytes(uint64(size)), humanize.IBytes(uint64(lun.Size-size)))
			if err := in.check(action, clients); err != nil {
				return err
			}
		}
		lun, err := v.ResizeLUN(lun.Path, size)
		if err != nil {
			return fmt.Errorf("cannot resize %q: %w", in.Name, err)
		}
		out = a.describeLUN(v, lun)
		return nil
	})
	return out, err
}

func (a *Appliance) deleteLUN(in Removal) (out Removed, err error) {
	err = a.changeLUN(in.Name, func(v *wafl.Volume, lun wafl.LUN, clients []Attachment) error {
		if err := in.check(fmt.Sprintf("destroy the LUN %q and all its data", in.Name), clients); err != nil {
			return err
		}
		if err := v.DeleteLUN(lun.Path); err != nil {
			return fmt.Errorf("cannot delete %q: %w", in.Name, err)
		}
		out = Removed{in.Name, clients}
		return nil
	})
	return out, err
}

// changeLUN calls change with a LUN and its clients, whom no other joins meanwhile.
func (a *Appliance) changeLUN(name string, change func(*wafl.Volume, wafl.LUN, []Attachment) error) error {
	v, path, err := a.splitName(name)
	if err != nil {
		return err
	}
	return a.change(func() error {
		lun, err := findLUN(v, path)
		if err != nil {
			return err
		}
		return change(v, lun, a.clients(ofFile(v, lun.File)))
	}, v)
}

func (a *Appliance) describeLUN(v *wafl.Volume, lun wafl.LUN) LUN {
	name, guard := v.Name()+"/"+lun.Path, a.Exports.Guard(v, lun.File)
	policy := guard.Policy()
	described := LUN{Name: name, Size: lun.Size, Used: lun.Used, Policy: describePolicy(policy), Clients: a.clients(ofFile(v, lun.File))}
	if policy.Allows(export.NBD, "") {
		nbd := url.URL{Scheme: "nbd", Host: dialable(a.Addresses.NBD).String(), Path: "/" + name}
		if a.Addresses.NBDNeedsTLS {
			nbd.Scheme = "nbds"
		}
		described.NBDURL = nbd.String()
	}
	if !v.IsSnapshot() {
		described.ISCSITarget = iscsi.TargetName(name)
		described.ISCSIURL = fmt.Sprintf("iscsi://%s/%s/0", dialable(a.Addresses.ISCSI), described.ISCSITarget)
		described.Reserved = guard.Fence() != export.NoFence
	}
	return described
}
