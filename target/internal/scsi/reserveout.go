package scsi

import (
	"errors"

	"filer/wafl"
)

const reserveOutListSize = 24

func (*Nexus) persistentReserveOut(t *Task) error {
	if be.Uint32(t.CDB[5:]) != reserveOutListSize {
		return parameterListLengthError
	}
	return t.take(reserveOutListSize, (*Nexus).changeReservations)
}

// changeReservations returns once the change is durable, and nothing that it forbids can land.
func (n *Nexus) changeReservations(t *Task, list []byte) error {
	const specifyInitiatorPorts = 0x08
	u := n.unit
	switch {
	case list[20]&specifyInitiatorPorts != 0:
		return invalidFieldInParameterList
	case u.reserver.Load() != nil:
		return reservationConflict
	}
	x := transition{
		action: t.CDB[1], initiator: n.port.Initiator,
		ownKey: be.Uint64(list), otherKey: be.Uint64(list[8:]),
		asked: reservationType(t.CDB[2]), // with the scope, which must be zero
	}
	if err := x.apply(u.persistent.Load()); err != nil {
		return err
	}
	if err := u.store(&x.reservations); err != nil {
		return err
	}
	u.persistent.Store(&x.reservations)
	preempted := u.announce(&x)
	if x.action == actionPreemptAndAbort {
		for _, other := range preempted {
			other.calls.abort()
		}
	}
	u.guard.Barrier()
	return nil
}

func (u *unit) store(r *reservations) error {
	state, err := r.encode()
	if err == nil {
		err = u.guard.SetReservations(state, r.Type.fence())
	}
	if errors.Is(err, wafl.ErrSettingsFull) {
		return insufficientRegistrationResources
	}
	return err
}

// announce raises a transition's unit attentions, and returns the nexuses that it preempted.
func (u *unit) announce(x *transition) (preempted []*Nexus) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for initiator, what := range x.notices {
		u.tell(initiator, what)
	}
	for _, initiator := range x.preempted {
		preempted = append(preempted, u.nexusesOf(initiator)...)
	}
	return preempted
}
