package main

import (
	"fmt"
	"slices"
	"strconv"

	"filer/internal/admin"
)

type diskCommands struct {
	List    diskList    `cmd:"" help:"List the disks, with their states and errors."`
	Add     diskAdd     `cmd:"" help:"Grow the pool by a disk, or give it a hot spare."`
	Fail    diskFail    `cmd:"" help:"Take a disk out of service."`
	Replace diskReplace `cmd:"" help:"Rebuild a disk on another device, or a failed one on itself."`
	Remove  diskRemove  `cmd:"" help:"Take a spare out of the pool."`
}

type diskList struct{}

func (diskList) Run(s *session) error {
	disks, err := call(s, admin.ListDisks, struct{}{})
	if err != nil {
		return err
	}
	return show(s, disks, diskTable(disks))
}

type diskAdd struct {
	Path  devicePath `arg:"" help:"A blank file or block device. A path that does not exist is made as a file." names:"file"`
	Size  size       `help:"The size of a file that is made (default: that of the largest data disk)." placeholder:"SIZE"`
	Spare bool       `help:"Keep it idle, to take over from the first disk that fails."`
}

func (c *diskAdd) Run(s *session) error {
	added, err := call(s, admin.AddDisk, admin.NewDisk{DevicePath: c.Path.request(s), Size: int64(c.Size), Spare: c.Spare})
	if err != nil {
		return err
	}
	status, err := call(s, admin.PollStatus, struct{}{})
	if err != nil {
		return err
	}
	if c.Spare {
		s.say("Added %s as a spare.", added.Path)
		if slices.ContainsFunc(status.Disks, func(d admin.Disk) bool { return d.Role != "spare" && d.Size > added.Size }) {
			s.warn("it is too small to take over from the pool's larger disks")
		}
	} else {
		s.say("Added %s. The pool's size is now %s.", added.Path, size(status.Size))
		warnOfUnused(s, added, "a data disk cannot be larger than its group's parity disks")
	}
	return show(s, added, "")
}

func warnOfUnused(s *session, d admin.JoinedDisk, why string) {
	if d.DeviceSize-d.Size > max(d.DeviceSize/100, 1<<20) {
		s.warn("only %s of its %s can be used: %s", size(d.Size), size(d.DeviceSize), why)
	}
}

type diskFail struct {
	Path devicePath `arg:"" help:"The disk." names:"disk file"`
}

func (c *diskFail) Run(s *session) error {
	failed, err := withConsent(s, func(consent admin.Consent) (admin.Disk, error) {
		return call(s, admin.FailDisk, admin.DiskFailure{DevicePath: c.Path.request(s), Consent: consent})
	})
	if err != nil {
		return err
	}
	s.say("%s is out of service. %s", failed.Path, choose(failed.Role == "spare",
		"Take it off the list with `filer disk remove`.", "Unless a spare takes over, rebuild it with `filer disk replace`."))
	return show(s, failed, "")
}

type diskReplace struct {
	Old  devicePath `arg:"" help:"The disk to replace." names:"disk file"`
	New  devicePath `arg:"" help:"A blank device, a spare, or OLD itself if it has failed. A path that does not exist is made as a file." names:"file"`
	Size size       `help:"The size of a file that is made (default: that of OLD)." placeholder:"SIZE"`
	Wait bool       `help:"Return when the rebuild has ended."`
}

func (c *diskReplace) Run(s *session) error {
	request := admin.DiskReplacement{Replacement: s.replacement(c.Old, c.New), Size: int64(c.Size)}
	fresh, err := call(s, admin.ReplaceDisk, request)
	if action, ok := admin.Unconfirmed(err); ok {
		if err = askConsent(s, action); err == nil {
			request.Overwrite = true
			fresh, err = call(s, admin.ReplaceDisk, request)
		}
	}
	if err != nil {
		return err
	}
	if !c.Wait {
		s.say("Rebuilding on %s. `filer status` shows how far it has got.", fresh.Path)
		return show(s, fresh, "")
	}
	ifInterrupted("the rebuild goes on, and `filer status` shows how far it has got")
	status, err := s.follow("Rebuilding", func(status admin.Status) (progress admin.Progress, ended bool) {
		if status.Rebuild != nil && status.Rebuild.Path == fresh.Path {
			progress = status.Rebuild.Progress
		}
		d, _ := admin.DiskAt(status.Disks, fresh.Path)
		return progress, d.State != "rebuilding"
	})
	if err != nil {
		return err
	}
	if copied, _ := admin.DiskAt(status.Disks, fresh.Path); copied.State == "online" && status.Unproven {
		s.say("Copied to %s. Some stripes disagreed with their parity, so a scrub must end too.", fresh.Path)
		status, err = s.follow("Scrubbing", func(status admin.Status) (admin.Progress, bool) { return status.Scrub.Progress, !status.Unproven })
		if err != nil {
			return err
		}
	}
	rebuilt, _ := admin.DiskAt(status.Disks, fresh.Path)
	if rebuilt.State != "online" {
		return fmt.Errorf("%s failed or was removed before it was rebuilt: see `filer disk list`, and try another device", fresh.Path)
	}
	fresh.Disk = rebuilt
	s.say("Rebuilt on %s. The pool is %s.", fresh.Path, status.State)
	if status.Scrub.Running {
		s.say("A scrub is now checking every block: `filer scrub --wait` gives its result.")
	}
	warnOfUnused(s, fresh, "a data disk keeps the size of the one that it replaces")
	return show(s, fresh, "")
}

type diskRemove struct {
	Path devicePath `arg:"" help:"The spare." names:"disk file"`
}

func (c *diskRemove) Run(s *session) error {
	removed, err := call(s, admin.RemoveDisk, c.Path.request(s))
	if err != nil {
		return err
	}
	s.say("The pool no longer uses %s.", removed.Path)
	return show(s, removed, "")
}

func diskTable(disks []admin.Disk) string {
	header := []string{"PATH", "ROLE", "STATE", "GROUP", "SIZE", "READ/WRITE/CHECKSUM ERRORS"}
	if slices.ContainsFunc(disks, func(d admin.Disk) bool { return d.Replaces != "" }) {
		header = append(header, "REPLACES")
	}
	return table(header, disks, func(d admin.Disk) []string {
		group := "-"
		if d.Group != nil {
			group = strconv.Itoa(*d.Group)
		}
		row := []string{
			d.Path, d.Role, d.State + choose(d.Missing, " (missing)", ""), group, size(d.Size).String(),
			fmt.Sprintf("%d/%d/%d", d.ReadErrors, d.WriteErrors, d.ChecksumErrors),
		}
		if d.Replaces != "" {
			row = append(row, d.Replaces)
		}
		return row
	})
}
