package raid

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"filer/internal/disk"
	"filer/internal/disk/sim"
)

// bench is an array of one group on simulated disks, and what its first run holds.
type bench struct {
	*Array
	t       *testing.T
	machine *sim.Machine
	disks   []*sim.Disk
	nvram   *sim.Disk
	random  *rand.ChaCha8
	run     Run
	live    []Block
}

type deviceLog struct{ disk.Device }

func (deviceLog) Copies() int { return 1 }
func (l deviceLog) Read(_ int, block int64, buf []byte) error {
	return l.Device.Read(block, [][]byte{buf})
}
func (l deviceLog) Write(block int64, bufs ...[]byte) error { return l.WriteDurable(block, bufs) }

func newBench(t *testing.T, seed uint64, data, parity int) *bench {
	b := &bench{t: t, machine: sim.NewMachine(seed), random: rand.NewChaCha8([32]byte{byte(seed)})}
	b.nvram, b.run = b.machine.NewDisk("nvram", 400), Run{First: FirstStripe, Live: make([]uint64, data)}
	for i := range data + parity {
		b.disks = append(b.disks, b.machine.NewDisk(fmt.Sprint("disk", i), FirstStripe+4*RunLength))
	}
	a, err := Format(b.devices(0), Plan{Parity: parity, Random: b.random})
	b.ok(err)
	b.ok(a.Commit([]byte("first")))
	b.ok(b.open(0))
	return b
}

func (b *bench) ok(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

// devices returns the disks but for those in a mask, backwards unless they are new.
func (b *bench) devices(without uint) (devices []disk.Device) {
	for i, d := range b.disks {
		if without>>i&1 == 0 {
			devices = append(devices, d.Open())
		}
	}
	if b.Array != nil {
		slices.Reverse(devices)
	}
	return devices
}

func (b *bench) open(without uint) error {
	a, err := Open(b.devices(without), Options{Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	b.Array = a
	return a.Recover(deviceLog{b.nvram.Open()})
}

// fill writes up to n blocks into the free places of some stripes.
func (b *bench) fill(stripes uint64, n int) (blocks []Block, err error) {
	f, w := b.newFill(b.run, stripes), b.NewWriter(0)
	for range n {
		data := disk.Alloc(1)
		_, _ = b.random.Read(data)
		if addr, ok := f.Put(data); ok {
			blocks = append(blocks, Block{Addr: addr, Sum: Checksum(data), Data: data})
		}
	}
	w.Write(f, func() {})
	return blocks, w.Wait()
}

// store commits new blocks.
func (b *bench) store(stripes uint64, n int) {
	b.t.Helper()
	blocks, err := b.fill(stripes, n)
	b.ok(errors.Join(err, b.Commit([]byte("later"))))
	b.run.Live = slices.Clone(b.run.Live)
	for _, block := range blocks {
		b.run.Live[block.Addr.Disk()] |= 1 << (block.Addr.Block() - FirstStripe)
	}
	b.live = append(b.live, blocks...)
}

// read returns the first error of reading all that is live.
func (b *bench) read() error {
	b.t.Helper()
	got := slices.Clone(b.live)
	for i := range got {
		got[i].Data = disk.Alloc(1)
	}
	b.Read(got)
	for i, block := range got {
		if block.Err != nil {
			return block.Err
		}
		if !bytes.Equal(block.Data, b.live[i].Data) {
			b.t.Fatalf("block %v came back wrong", block.Addr)
		}
	}
	return nil
}

// losses returns every choice of so many disks.
func losses(disks, n int) (masks []uint) {
	for mask := range uint(1) << disks {
		if bits.OnesCount(mask) == n {
			masks = append(masks, mask)
		}
	}
	return masks
}

func TestAnyDisksUpToParityMayBeMissingOrSilentlyWrong(t *testing.T) {
	for parity := 1; parity <= MaxParity; parity++ {
		for _, lost := range losses(4+parity, parity) {
			b := newBench(t, 1, 4, parity)
			b.store(0xf, 16)
			for i, d := range b.disks {
				if lost>>i&1 != 0 {
					d.Rot(FirstStripe, 4)
				}
			}
			b.ok(b.read())
			if repaired := b.Repaired(); b.read() != nil || b.Repaired() != repaired || repaired != 4*int64(bits.OnesCount(lost&0xf)) {
				t.Fatalf("parity %d, rot on %b: %d repairs, then %d", parity, lost, repaired, b.Repaired())
			}
			b.ok(b.open(lost))
			b.ok(b.read())
		}
	}
}

func TestMoreDamageThanParityIsAnErrorAndMoreMissingDisksARefusal(t *testing.T) {
	b := newBench(t, 1, 3, 1)
	b.store(1, 3)
	before := b.machine.Steps()
	if err := b.open(0b11); err == nil || !strings.Contains(err.Error(), "disk0, disk1") || b.machine.Steps() != before {
		t.Fatalf("opened with %v, after %d writes", err, b.machine.Steps()-before)
	}
	b.ok(b.open(0))
	b.disks[0].Rot(FirstStripe, 1)
	b.disks[1].Rot(FirstStripe, 1)
	if err := b.read(); !errors.Is(err, ErrDamaged) {
		t.Fatalf("got %v", err)
	}
}

func TestACrashWhileFillingAStripeAndLostDisksDestroyNothing(t *testing.T) {
	for seed := range uint64(600) {
		parity := 1 + int(seed%MaxParity)
		b := newBench(t, seed, 3, parity)
		b.store(0b111, 4)
		b.machine.CutAfter(1 + int(seed/MaxParity%12))
		if _, err := b.fill(0b1111, 6); err == nil {
			_ = b.flush() // the power may fail here
		}
		b.machine.Reboot(sim.Scramble)
		masks := losses(3+parity, parity)
		b.ok(b.open(masks[b.random.Uint64()%uint64(len(masks))]))
		if err := b.read(); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func TestAStripeWithARottenBlockIsNotFilled(t *testing.T) {
	b := newBench(t, 1, 3, 1)
	b.store(0b11, 2)
	b.disks[0].Rot(FirstStripe, 1)
	b.store(0b11, 4)
	if want := []uint64{0b11, 0b10, 0b10}; !slices.Equal(b.run.Live, want) {
		t.Fatalf("in use: %b, want %b", b.run.Live, want)
	}
	b.ok(b.read())
}

func TestAReadThatARebuildOvertakesBlamesNoDisk(t *testing.T) {
	b := newBench(t, 1, 2, 1)
	b.store(1, 1)
	before, block := b.layout.Load(), b.live[0]
	name := before.owner(block.Addr).name
	b.ok(b.Fail(name))
	fresh, err := b.PrepareSuccessor(name, b.machine.NewDisk("new", b.disks[0].Blocks()).Open(), b.random)
	b.ok(err)
	b.ok(b.BeginRebuild(fresh))
	rebuild := b.Rebuilds()[0]
	rebuild.Copy(b.run)
	_, err = rebuild.Finish()
	b.ok(err)

	got := []Block{{Addr: block.Addr, Sum: block.Sum, Data: disk.Alloc(1), Err: ErrDamaged}}
	b.restoreAll(before, got)
	if got[0].Err != nil || !bytes.Equal(got[0].Data, block.Data) || b.Repaired() != 0 {
		t.Errorf("the read ended with %v, and %d repairs", got[0].Err, b.Repaired())
	}
}

// One parity cannot say which free block is wrong, so the mending may side with the old disk.
func TestMendingAStripeThatHasBeenCopiedLeavesItsRebuildUnproven(t *testing.T) {
	b := newBench(t, 1, 3, 1)
	b.store(1, 1)
	fresh, err := b.PrepareSuccessor("disk2", b.machine.NewDisk("new", b.disks[2].Blocks()).Open(), b.random)
	b.ok(err)
	b.ok(b.BeginRebuild(fresh))
	if b.Rebuilds()[0].Copy(b.run); b.Scrubs().Due {
		t.Fatal("a sound stripe is in doubt")
	}
	b.disks[2].Rot(FirstStripe, 1)
	suspects := b.NewSuspects()
	suspects.Add(Place{First: FirstStripe}, b.Mismatches(b.run))
	suspects.Note(b.live[0].Addr, b.live[0].Sum)
	right := suspects.Mend(b.run)
	if b.ok(b.open(0)); right != 1 || !b.Scrubs().Unproven {
		t.Errorf("it mended the stripes %b, and the scrubs are %+v", right, b.Scrubs())
	}
}

func TestAnOldCopyOfADiskIsNeverTrusted(t *testing.T) {
	b := newBench(t, 1, 2, 1)
	old := b.disks[0].Save()
	b.store(1, 2)
	b.disks[0].Restore(old)
	b.ok(b.open(0))
	if d := b.Disks()[0]; d.State != Failed || !strings.Contains(b.Ignored()[0], "old copy") {
		t.Fatalf("%+v; %q", d, b.Ignored())
	}
	b.ok(b.read())
}

func TestARootThatOnlyAnAbsentDiskGotNeverComesBack(t *testing.T) {
	b := newBench(t, 1, 2, 1)
	b.machine.CutAfter(3 + 3 + 3 + 2) // seals, flushes, roots, and the second disk's flush
	if b.Commit([]byte("unacknowledged")) == nil {
		t.Fatal("the power did not fail")
	}
	b.machine.Reboot(sim.LoseAll)
	if a, err := Open(b.devices(0), b.options); err != nil || string(a.Root()) != "unacknowledged" || a.Ignored() != nil {
		t.Fatalf("the test does not cut where it means to: %v", err)
	}
	b.ok(b.open(0b001))
	if b.ok(b.open(0)); string(b.Root()) != "first" || b.Disks()[0].State != Failed {
		t.Fatalf("root %q, disks %+v", b.Root(), b.Disks())
	}
}

func TestDamagedLabelsAndRootsAreSurvivedAndMended(t *testing.T) {
	b := newBench(t, 1, 2, 1)
	b.store(1, 2)
	for _, label := range labelBlocks {
		for i, d := range b.disks {
			b.scribble(d, label)
			if i > 0 {
				b.scribble(d, b.root.slot()+1)
			}
		}
		b.ok(b.open(0))
		if string(b.Root()) != "later" || b.Ignored() != nil {
			t.Fatalf("root %q; %q", b.Root(), b.Ignored())
		}
	}
}

func (b *bench) scribble(d *sim.Disk, block int64) {
	b.ok(d.Open().WriteDurable(block, [][]byte{bytes.Repeat([]byte{0xa5}, disk.BlockSize)}))
}

func TestTheFirstParityIsXORAndAnotherDiskOfZerosChangesNone(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	stripe := slices.Collect(slices.Chunk(disk.Alloc(MaxDataDisks-1+MaxParity), disk.BlockSize))
	xor := disk.Alloc(1)
	for _, block := range stripe[:MaxDataDisks-1] {
		_, _ = random.Read(block)
		for i := range xor {
			xor[i] ^= block[i]
		}
	}
	newCode(MaxDataDisks-1, MaxParity).encode(stripe)
	if !bytes.Equal(stripe[MaxDataDisks-1], xor) {
		t.Error("the first parity is not XOR")
	}
	if !newCode(MaxDataDisks, MaxParity).agrees(slices.Insert(stripe, MaxDataDisks-1, zeroBlock)) {
		t.Error("the parity changed")
	}
}
