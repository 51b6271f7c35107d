package raid

import (
	"bytes"
	"testing"

	"filer/internal/codec"
)

// The frozen pools cannot show this: their disks have no read or write errors.
func TestARootStoresErrorCountsInTheOrderOfTheFormat(t *testing.T) {
	m := &member{blocks: FirstStripe + RunLength, name: "disk"}
	m.errors.read.Store(1)
	m.errors.write.Store(2)
	m.errors.checksum.Store(3)
	var want codec.Encoder
	want.I64(1)
	want.I64(2)
	want.I64(3)
	want.Text("disk")
	stored := encodeRoot([16]byte{}, root{members: []*member{m}})
	if !bytes.Contains(stored, want) {
		t.Errorf("the root lacks %x", want)
	}
	r, err := decodeRoot([16]byte{}, stored)
	if err != nil {
		t.Fatal(err)
	}
	if e := &r.members[0].errors; e.read.Load() != 1 || e.write.Load() != 2 || e.checksum.Load() != 3 {
		t.Errorf("%d read, %d write and %d checksum errors", e.read.Load(), e.write.Load(), e.checksum.Load())
	}
}

// Nor has any of them a scrub that a rebuild waits for.
func TestARootStoresWhyAScrubIsDue(t *testing.T) {
	for first, scrubs := range []Scrubs{{}, {Due: true}, {Due: true, Unproven: true}} {
		var e codec.Encoder
		scrubs.encode(&e)
		d := codec.NewDecoder(e)
		if got := decodeScrubs(&d); int(e[0]) != first || got.Due != scrubs.Due || got.Unproven != scrubs.Unproven {
			t.Errorf("%+v is stored as %x, and comes back as %+v", scrubs, e, got)
		}
	}
}
