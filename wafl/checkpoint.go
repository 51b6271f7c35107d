package wafl

import "time"

// pointInterval is how long a change waits for a consistency point, if nothing asks for one sooner.
const pointInterval = 10 * time.Second

// armTimer has a consistency point taken soon. An idle pool has no timer.
func (p *Pool) armTimer() {
	if p.timer != nil {
		p.timer.Reset(pointInterval)
	}
}

// startPoint has a consistency point taken, unless one is running.
func (p *Pool) startPoint() {
	p.mu.Lock()
	p.wake()
	p.mu.Unlock()
}

// wake has the open generation frozen as soon as may be. The caller holds p.mu,
// which it may give up for a while.
func (p *Pool) wake() {
	if p.wanted = true; !p.running && p.err == nil {
		p.running = true
		p.mu.Unlock()
		p.spawn(p.takePoints)
		p.mu.Lock()
	}
}

// takePoints takes consistency points for as long as there is a reason to.
func (p *Pool) takePoints() {
	p.mu.Lock()
	for p.err == nil && (p.wanted || p.fullness >= startAt || p.reclaiming() && !p.rig.Serial && !p.closing) {
		p.wanted = false
		if p.open.empty() && !p.reclaiming() {
			break
		}
		p.mu.Unlock()
		err := p.takePoint()
		p.mu.Lock()
		if err != nil {
			p.fail(err)
		}
	}
	p.running = false
	p.changed.Broadcast()
	p.mu.Unlock() // not deferred: that would hide a panic in the point
}

func (p *Pool) reclaiming() bool { return p.current.Load().blockMap.Pending > 0 }

// awaitFreeze returns once g is no longer the open generation.
func (p *Pool) awaitFreeze(g *generation) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.open == g {
		p.wake()
	}
	for p.open == g && p.refusal() == nil {
		p.changed.Wait()
	}
	return p.refusal()
}

// Checkpoint returns once the disks hold every change made before the call, and
// figures of space are exact as of then. On an idle pool it writes nothing.
func (p *Pool) Checkpoint() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.insidePoint() {
		return ErrWouldBlock
	}
	return p.checkpointLocked(p.refusal)
}

// insidePoint reports whether a test is calling from a step of the very consistency
// point that it would wait for. The caller holds p.mu.
func (p *Pool) insidePoint() bool { return p.rig.Serial && p.running }

// checkpointLocked waits for as long as giveUp returns nil.
func (p *Pool) checkpointLocked(giveUp func() error) error {
	g := p.frozen
	if !p.open.empty() || g == nil && p.reclaiming() {
		g = p.open
		p.wake()
	}
	return p.awaitPointLocked(g, giveUp)
}

// awaitPoint returns once a generation that is due to be written has been.
func (p *Pool) awaitPoint(g *generation) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.awaitPointLocked(g, p.refusal)
}

func (p *Pool) awaitPointLocked(g *generation, giveUp func() error) error {
	for g != nil && (p.open == g || p.frozen == g) {
		if err := giveUp(); err != nil {
			return err
		}
		p.changed.Wait()
	}
	return nil
}

// settle writes every change, and leaves no consistency point running. Freeing in the background waits for [Pool.start].
func (p *Pool) settle() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closing = true
	for p.running || p.err == nil && !p.open.empty() {
		if !p.running {
			p.wake()
		} else {
			p.changed.Wait()
		}
	}
	return p.err
}
