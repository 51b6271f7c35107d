package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"filer/internal/admin"
)

type mirrorCommands struct {
	Allow       mirrorAllow       `cmd:"" help:"On the source: print an invitation to mirror one volume."`
	Invitations mirrorInvitations `cmd:"" help:"On the source: list invitations, and the snapshots that they hold."`
	Revoke      mirrorRevoke      `cmd:"" help:"On the source: end invitations, and delete the snapshots that were taken for them."`

	Create mirrorCreate `cmd:"" help:"Make a read-only volume that follows another filer's."`
	List   mirrorList   `cmd:"" help:"List mirrors, with their lag, progress and last error."`
	Update mirrorUpdate `cmd:"" help:"Bring a mirror up to the present."`
	Set    mirrorSet    `cmd:"" help:"Change how often a mirror is updated, how fast, or what it keeps."`
	Break  mirrorBreak  `cmd:"" help:"Make a mirror writable."`
	Resync mirrorResync `cmd:"" help:"Make a volume follow a source, sending only what differs since their last common snapshot."`
	Delete mirrorDelete `cmd:"" help:"Make a volume forget its source. It keeps its files and snapshots."`
}

// Validate keeps a secret that is in the wrong place out of error messages.
func (*mirrorCommands) Validate(ctx *kong.Context) error {
	for _, typed := range ctx.Path {
		if arg := typed.Positional; arg != nil && arg.Name == "volume" && strings.Contains(arg.Target.String(), "://") {
			return errors.New("there is an invitation where the volume's name belongs")
		}
	}
	return nil
}

type waitFlag struct {
	Wait bool `help:"Return when the transfer has ended. With --no-wait, when it has begun." default:"true" negatable:""`
}

// update shows the progress of one while it is waited for.
func (f waitFlag) update(s *session, name string) (admin.Mirror, error) {
	ifInterrupted("the transfer goes on, and `filer mirror list` shows how far it has got")
	ctx, cancel := context.WithCancel(context.Background())
	shown := make(chan struct{})
	go func() {
		defer close(shown)
		showTransfer(ctx, s, name)
	}()
	m, err := admin.UpdateMirror.Call(ctx, s.client, admin.MirrorUpdate{MirrorName: admin.MirrorName{Name: name}, Wait: f.Wait})
	cancel()
	if <-shown; err == nil && f.Wait {
		s.say("%s is up to date with %s.", m.Name, m.Source)
	} else if err == nil {
		s.say("Updating %s. `filer mirror list` shows how far that has got.", m.Name)
	}
	return m, err
}

func showTransfer(ctx context.Context, s *session, name string) {
	if !isTerminal(s.messages) {
		return
	}
	bar := s.progress("Transferring")
	defer bar.clear()
	for ctx.Err() == nil {
		if list, _ := admin.ListMirrors.Call(ctx, s.client, admin.Scope{Volume: name}); len(list) > 0 && list[0].Progress != nil { // the update reports errors
			bar.update(list[0].Progress.Done, list[0].Progress.Total)
		}
		select {
		case <-ctx.Done():
		case <-time.After(lastPoll):
		}
	}
}

type mirrorCreate struct {
	Invitation string `arg:"" help:"From \"filer mirror allow\". Give - or leave it out to read it from standard input, which other users cannot see."`
	Volume     string `arg:"" optional:"" help:"The new volume."`
	mirrorFlags
	waitFlag
}

func (c *mirrorCreate) Run(s *session) error {
	if c.Volume == "" {
		if c.Invitation == "-" || strings.Contains(c.Invitation, ":") {
			return errors.New("name the new volume, after the invitation")
		}
		c.Invitation, c.Volume = "-", c.Invitation
	}
	invitation, err := readInvitation(s, c.Invitation)
	if err != nil {
		return err
	}
	m, err := call(s, admin.CreateMirror, admin.NewMirror{
		MirrorName: admin.MirrorName{Name: c.Volume}, Invitation: invitation, MirrorSettings: c.settings(),
	})
	if err != nil {
		return err
	}
	s.say("%s is open to loopback alone, and its LUNs are not guarded: export rules, CHAP secrets and initiators stay with the source.", m.Name)
	if m, err = c.update(s, m.Name); err != nil {
		return fmt.Errorf("the mirror is made, and goes on trying: %w", err)
	}
	return show(s, m, "")
}

type mirrorList struct {
	Volume string `arg:"" optional:"" help:"Only this one." names:"volume"`
}

func (c *mirrorList) Run(s *session) error {
	list, err := call(s, admin.ListMirrors, admin.Scope{Volume: c.Volume})
	if err != nil {
		return err
	}
	return show(s, list, mirrorTable(list...))
}

func mirrorTable(list ...admin.Mirror) string {
	return table([]string{"NAME", "SOURCE", "STATE", "LAG", "PROGRESS", "EVERY", "LIMIT", "KEEPS", "LAST ERROR"}, list, func(m admin.Mirror) []string {
		lag, progress := "-", "-"
		if m.Lag != nil {
			lag = seconds(*m.Lag).String()
		}
		if p := m.Progress; p != nil {
			progress = choose(p.Total > 0 || p.Done == 0, percentage(*p), size(p.Done).String())
		}
		return []string{
			m.Name, cmp.Or(m.Source, "-"), m.State, lag, progress, choose(m.Every > 0, seconds(m.Every).String(), "-"),
			choose(m.Limit > 0, size(m.Limit).String()+"/s", "-"), describeKeep(m.Keep), cmp.Or(m.LastError, "-"),
		}
	})
}

func describeKeep(k admin.Keep) string {
	var parts []string
	for i, n := range []int{k.Hourly, k.Nightly, k.Weekly, k.Monthly} {
		if n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", []string{"hourly", "nightly", "weekly", "monthly"}[i]))
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "-")
}

type mirrorUpdate struct {
	Volume string `arg:"" help:"The mirror." names:"volume"`
	waitFlag
}

func (c *mirrorUpdate) Run(s *session) error {
	m, err := c.update(s, c.Volume)
	if err != nil {
		return err
	}
	return show(s, m, "")
}

type mirrorSet struct {
	Volume string `arg:"" help:"The mirror." names:"volume"`
	mirrorFlags
}

func (c *mirrorSet) Run(s *session) error {
	if c.mirrorFlags == (mirrorFlags{}) {
		return errors.New("say what is to change, as in --every 5m")
	}
	m, err := withConsent(s, func(consent admin.Consent) (admin.Mirror, error) {
		return call(s, admin.SetMirror, admin.MirrorChange{MirrorName: admin.MirrorName{Name: c.Volume}, MirrorSettings: c.settings(), Consent: consent})
	})
	if err != nil {
		return err
	}
	return show(s, m, mirrorTable(m))
}

type mirrorBreak struct {
	Volume string `arg:"" help:"The mirror." names:"volume"`
}

func (c *mirrorBreak) Run(s *session) error {
	m, err := call(s, admin.BreakMirror, admin.MirrorName{Name: c.Volume})
	if err != nil {
		return err
	}
	s.say("%s is writable. Clients that have a LUN of it attached must attach again to write.", m.Name)
	if m.Source != "" && m.Snapshot == "" {
		s.warn("it had received no whole snapshot from %s", m.Source)
	} else if m.Source != "" {
		s.say("It began from what %s held at %s.", m.Source, localTime(m.AsOf))
	}
	return show(s, m, "")
}

type mirrorDelete struct {
	Volume string `arg:"" help:"The mirror." names:"volume"`
}

func (c *mirrorDelete) Run(s *session) error {
	deleted, err := call(s, admin.DeleteMirror, admin.MirrorName{Name: c.Volume})
	if err != nil {
		return err
	}
	s.say("%s has no source now, and keeps its files and snapshots.%s", deleted.Name,
		choose(deleted.ReadOnly, " It is read-only until `filer mirror break "+deleted.Name+"`.", ""))
	if !deleted.SourceTold {
		s.warn("the source could not be told, so it may hold a snapshot until `filer mirror revoke` there")
	}
	return show(s, deleted, "")
}
