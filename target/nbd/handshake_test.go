package nbd

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"filer/internal/export"
	"filer/internal/wire"
)

const (
	errUnsup, errPolicy, errInvalid, errUnknown, errTooBig = 1<<31 + 1, 1<<31 + 2, 1<<31 + 3, 1<<31 + 6, 1<<31 + 9

	// The LUN's size, and the flags that offer flush, FUA, trim, zeroes, fast zero, cache and several connections.
	writableExport = "\x00\x00\x00\x02\x00\x00\x00\x00\x0d\x6d"
	readOnlyExport = "\x00\x00\x00\x02\x00\x00\x00\x00\x05\x0f"
)

func (c *client) expectInfo(opt uint32, want string) {
	c.t.Helper()
	if got := c.expectOption(opt, 3); string(got) != want {
		c.t.Fatalf("information %q, want %q", got, want)
	}
}

func TestExportNamePadsItsAnswerUnlessAskedNotTo(t *testing.T) {
	f := newFixture(t)
	for flags, padding := range map[byte]int{0: 124, 1: 124, 3: 0} {
		c := f.dial()
		c.send([]byte{0, 0, 0, flags})
		c.sendOption(1, []byte(lunName))
		c.expectData(append([]byte(writableExport), make([]byte, padding)...))
		c.verify(0, make([]byte, 512))
	}
}

func TestInfoDescribesAnExportAndGoEntersIt(t *testing.T) {
	c := newFixture(t).haggle()
	for _, opt := range []uint32{6, 7} {
		c.sendOption(opt, infoOption(lunName, 3, 999, 1))
		c.expectInfo(opt, "\x00\x00"+writableExport)
		c.expectInfo(opt, "\x00\x01"+lunName)
		c.expectInfo(opt, "\x00\x03"+"\x00\x00\x00\x01"+"\x00\x00\x10\x00"+"\x02\x00\x00\x00")
		c.expectOption(opt, 1)
	}
	c.verify(0, make([]byte, 512))
}

func TestOnlyAClientThatWasShownAnExportOutlastsTheHandshakeLimit(t *testing.T) {
	f := newFixture(t)
	f.limits = wire.NewLimits()
	f.limits.Handshake = 2 * time.Second
	f.restart()
	describe := func(c *client) {
		t.Helper()
		c.sendOption(6, infoOption(lunName))
		c.expectOption(6, 3)
		c.expectOption(6, 1)
	}
	lister := f.haggle()
	describe(lister)

	refused := f.haggle()
	refused.sendOption(6, infoOption("vol0/none"))
	refused.expectOption(6, errUnknown)
	refused.expectClosed() // it is the younger, so the lister's time is over too
	describe(lister)
}

func TestEmptyNameIsTheOnlyLUN(t *testing.T) {
	f := newFixture(t)
	c := f.haggle()
	c.sendOption(6, infoOption("", 1))
	c.expectOption(6, 3)
	c.expectInfo(6, "\x00\x01"+lunName)
	c.expectOption(6, 1)

	_, err := f.pool.Vol0().CreateLUN("lun1", 4096)
	f.must(err)
	c.sendOption(7, infoOption(""))
	c.expectOption(7, errUnknown)
}

func TestListNamesEveryLUN(t *testing.T) {
	f := newFixture(t)
	_, err := f.pool.Vol0().CreateLUN("vm/a", 4096)
	f.must(err)
	c := f.haggle()
	c.sendOption(3, nil)
	for _, want := range []string{"\x00\x00\x00\x09vol0/lun0", "\x00\x00\x00\x09vol0/vm/a"} {
		if got := c.expectOption(3, 2); string(got) != want {
			t.Errorf("listed %q, want %q", got, want)
		}
	}
	c.expectOption(3, 1)
}

func TestRefusedOptionsLeaveTheHandshakeGoing(t *testing.T) {
	c := newFixture(t).haggle()
	for _, bad := range []struct {
		opt  uint32
		data []byte
		want uint32
	}{
		{5, nil, errUnsup},
		{0xdeadbeef, []byte("anything"), errUnsup},
		{3, []byte("x"), errInvalid},
		{7, nil, errInvalid},
		{7, []byte{0xff, 0xff, 0xff, 0xff, 0, 0}, errInvalid},
		{7, []byte{0, 0, 0, 0, 0, 1}, errInvalid},
		{6, append(infoOption(lunName), 0), errInvalid},
		{7, infoOption("vol0/none"), errUnknown},
		{7, infoOption("vol0/" + strings.Repeat("n", 4091)), errUnknown},
		{7, make([]byte, 100_000), errTooBig},
	} {
		c.sendOption(bad.opt, bad.data)
		if len(c.expectOption(bad.opt, bad.want)) == 0 {
			t.Errorf("option %d was refused without a reason", bad.opt)
		}
	}
	c.sendOption(2, nil)
	c.expectOption(2, 1)
	c.expectClosed()
}

func TestHandshakeGarbageCostsOnlyItsConnection(t *testing.T) {
	f := newFixture(t)
	bystander := f.attach()
	flags := []byte{0, 0, 0, 3}
	for _, garbage := range [][][]byte{
		{[]byte("GET / HTTP/1.1\r\n\r\n")},
		{flags, []byte("not the magic number")},
		{flags, optionHeader(7, 1<<32-1)},
		{flags, optionHeader(1, 100_000)},
		{flags, optionHeader(1, 4), []byte("none")},
	} {
		c := f.dial()
		c.send(bytes.Join(garbage, nil))
		c.expectClosed()
		bystander.verify(0, make([]byte, 512))
	}
}

func TestExportRulesDecideTheHandshake(t *testing.T) {
	f := newFixture(t)
	c := f.haggle()
	f.setRule(export.NBD, export.Grant{ReadOnly: true})
	c.sendOption(6, infoOption(lunName))
	c.expectInfo(6, "\x00\x00"+readOnlyExport)
	c.expectOption(6, 1)

	f.setRule(export.ISCSI|export.NFS, export.Grant{})
	c.sendOption(3, nil)
	c.expectOption(3, 1)
	c.sendOption(7, infoOption(lunName))
	c.expectOption(7, errPolicy)
	c.sendOption(1, []byte(lunName))
	c.expectClosed()
}
