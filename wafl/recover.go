package wafl

import (
	"errors"
	"fmt"
	"time"

	"filer/nvram"
	"filer/wafl/internal/blockmap"
	"filer/wafl/internal/tree"
)

// recover brings the pool to where it was when it last stopped.
func (p *Pool) recover() error {
	crashed := !p.current.Load().clean
	backlog, err := p.scanJournal()
	if err != nil && !p.accept(err) {
		return err
	}
	if err := p.load(); err != nil {
		return offerLoss(err)
	}
	if err := backlog.Replay(p.newReplayer().replay); err != nil && (!errors.Is(err, nvram.ErrLost) || !p.accept(err)) {
		return offerLoss(err)
	}
	p.dropLeftovers() // only now, for a record may share a tree with one
	if err := p.settle(); err != nil {
		return offerLoss(err)
	}
	if err := p.loadRequests(); err != nil {
		return err
	}
	return p.start(crashed)
}

// scanJournal returns the records that the root lacks. If some that may have been
// acknowledged are gone, it returns those before them, and [ErrLoss].
func (p *Pool) scanJournal() (backlog nvram.Backlog, err error) {
	r := p.current.Load()
	switch {
	case p.array.Outdated(p.journal.Region()):
		err = errors.New("the disks are old copies: the NVRAM has seen newer ones")
	case !r.clean && r.journal.Copies != nil: // without a copy, only roots were acknowledged
		if backlog, err = p.journal.Scan(r.last); err != nil {
			err = fmt.Errorf("the pool was not stopped cleanly, and %w", err)
		}
	}
	if err != nil {
		since := time.Unix(0, int64(r.frozen)).Format(time.RFC3339)
		err = explain(ErrLoss, fmt.Sprintf("%v; changes made after %s would be lost", err, since))
	}
	return backlog, err
}

// offerLoss makes an error [ErrLoss] if recovery could go on without what it is about.
func offerLoss(err error) error {
	if errors.Is(err, blockmap.ErrExhausted) {
		return explain(ErrLoss, fmt.Sprintf("%v; the pool could only be read, and its latest changes may be lost", err))
	}
	if tree.IsDamage(err) || errors.Is(err, nvram.ErrLost) {
		return explain(ErrLoss, fmt.Sprintf("%v; what it held would be lost", err))
	}
	return err
}

// accept reports whether recovery is to go on despite a loss, and if so has a scrub follow.
func (p *Pool) accept(loss error) bool {
	if p.accepts.Load() {
		p.log.Warn("going on despite a loss", "loss", loss)
		p.array.Doubt()
	}
	return p.accepts.Load()
}

// load makes the chosen root the only one, mends torn stripes, and reads what is kept in memory of the root's files.
func (p *Pool) load() (err error) {
	if err := p.array.Recover(p.journal.Region()); err != nil {
		return err
	}
	if p.blockMap, err = blockmap.Open(p.store, p.current.Load().blockMap); err != nil {
		return err
	}
	return p.loadCatalog()
}

// start begins a new epoch of the journal, under a root that says that the pool is in use.
func (p *Pool) start(crashed bool) error {
	r := *p.current.Load()
	if err := p.journal.Start(p.array.Epoch(), r.last, &p.random); err != nil {
		return err
	}
	if r.clean, r.frozen = false, p.now(); crashed || p.accepts.Load() {
		r.incarnation = p.random.next()
	}
	if err := p.writeRoot(&r); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current.Store(&r)
	p.recovering, p.closing = false, false
	if !p.rig.Serial {
		p.timer = time.AfterFunc(pointInterval, p.startPoint)
		if p.reclaiming() {
			p.wake()
		}
	}
	return nil
}
