package nbd

import (
	"errors"
	"fmt"

	"filer/internal/export"
	"filer/target"
	"filer/wafl"
)

// exportNamePadding follows the answer to EXPORT_NAME, unless the client waived it.
const exportNamePadding = 124

var errNoDefault = errors.New("there is no default export: name one as VOLUME/PATH")

// open finds an export. The empty name stands for the client's only LUN: with
// several, a guess could put its data on the wrong one.
func (h *handshake) open(name string) (target.LUN, error) {
	if name == "" {
		names, err := h.luns.List(h.client)
		if err != nil {
			return nil, err
		}
		if len(names) != 1 {
			return nil, errNoDefault
		}
		name = names[0]
	}
	lun, err := h.luns.Open(h.client, name)
	if err != nil {
		return nil, err
	}
	// A reservation that forbids reading is better told now than by every request.
	if _, err := lun.Extent(target.Wait, 0, 0); errors.Is(err, wafl.ErrAccess) {
		return nil, err
	}
	return lun, nil
}

// choose opens the export that the connection will use. It is attached before its
// size is told, so that no restore or resize comes between unnoticed.
func (h *handshake) choose(name string) (target.LUN, error) {
	lun, err := h.open(name)
	if err != nil {
		return nil, err
	}
	if h.detach, err = lun.Attach(h.conn.Close); err != nil {
		return nil, err
	}
	if h.contextsFor != (exportChoice{name, lun.Identity()}) {
		h.agreed.contexts = nil
	}
	h.chosen = lun
	return lun, nil
}

func (h *handshake) exportName(name string) error {
	lun, err := h.choose(name)
	if err != nil {
		return fmt.Errorf("export %.200q: %w", name, err)
	}
	out := h.conn.Out()
	out.Buf = h.appendSizeAndFlags(out.Buf, lun)
	if !h.noZeroes {
		out.Extend(exportNamePadding)
	}
	return nil
}

func (h *handshake) list(data []byte) {
	if len(data) > 0 {
		h.refuse(repErrInvalid, "the list option takes no data")
		return
	}
	names, err := h.luns.List(h.client)
	if err != nil {
		h.conn.Warn("cannot list the exports", "error", err)
		h.refuse(repErrUnknown, "the exports cannot be listed: see the server's log")
		return
	}
	for _, name := range names {
		h.reply(repServer, append(be.AppendUint32(nil, uint32(len(name))), name...))
	}
	h.reply(repAck, nil)
}

// info answers INFO and GO, which differ only in what follows.
func (h *handshake) info(data []byte) {
	name, requests, ok := parseInfoOption(data)
	if !ok {
		h.refuse(repErrInvalid, "the option's lengths do not add up")
		return
	}
	open := h.open
	if h.option == optGo {
		open = h.choose
	}
	lun, err := open(name)
	if err != nil {
		h.refuseExport(name, err)
		return
	}
	// A listing asks about every export on one connection, and libnbd takes 0.2 s over each.
	// Lifting the deadline grants nothing new: this client could as well enter the export, and idle there.
	h.conn.Established()
	h.reply(repInfo, h.appendSizeAndFlags(be.AppendUint16(nil, infoExport), lun))
	if requests[infoName] {
		h.reply(repInfo, append(be.AppendUint16(nil, infoName), lun.Name()...))
	}
	if requests[infoBlockSize] {
		sizes := be.AppendUint16(nil, infoBlockSize)
		sizes = be.AppendUint32(sizes, 1) // any alignment works
		sizes = be.AppendUint32(sizes, target.BlockSize)
		h.reply(repInfo, be.AppendUint32(sizes, maxPayload))
	}
	h.reply(repAck, nil)
}

func (h *handshake) refuseExport(name string, err error) {
	switch {
	case errors.Is(err, errNoDefault):
		h.refuse(repErrUnknown, "%v", err)
	case errors.Is(err, wafl.ErrNotFound):
		h.refuse(repErrUnknown, "there is no LUN %.200q: `filer lun list` names them", name)
	case errors.Is(err, export.ErrGuarded), errors.Is(err, export.ErrFenced):
		h.conn.Warn("refused", "export", name, "error", err)
		h.refuse(repErrPolicy, "%v", err)
	case errors.Is(err, target.ErrDenied):
		h.conn.Warn("refused by the export rules", "export", name)
		h.refuse(repErrPolicy, "no export rule allows NBD from %s, or the LUN is for certain iSCSI initiators only: see `filer export add`", h.client.Addr)
	default:
		h.conn.Warn("cannot open an export", "export", name, "error", err)
		h.refuse(repErrUnknown, "the LUN cannot be opened: see the server's log")
	}
}

// parseInfoOption reads a counted name, and then a counted list of information types.
func parseInfoOption(data []byte) (name string, requests map[uint16]bool, ok bool) {
	if name, data, ok = cutString(data); !ok || len(data) < 2 {
		return "", nil, false
	}
	count, list := be.Uint16(data), data[2:]
	if len(list) != 2*int(count) {
		return "", nil, false
	}
	requests = make(map[uint16]bool)
	for ; len(list) > 0; list = list[2:] {
		requests[be.Uint16(list)] = true
	}
	return name, requests, true
}

func (h *handshake) appendSizeAndFlags(p []byte, lun target.LUN) []byte {
	flags := uint16(flagHasFlags | flagSendFlush | flagSendFUA | flagCanMultiConn | flagSendCache)
	if h.agreed.structured {
		flags |= flagSendDF
	}
	if readOnly, err := lun.Access(); readOnly || err != nil {
		flags |= flagReadOnly
	} else {
		flags |= flagSendTrim | flagSendWriteZeroes | flagSendFastZero
	}
	return be.AppendUint16(be.AppendUint64(p, uint64(lun.Size())), flags)
}
