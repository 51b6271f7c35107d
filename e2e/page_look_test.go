//go:build e2e

package e2e

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
)

// A real pool passes through these states too quickly, or cannot be brought to them, so the page is handed a status.
func TestPageWordsEveryState(t *testing.T) {
	onPage(t, func(s *server, b *tab) {
		const rebuilding = `s.state = "rebuilding"; s.disks[1].state = "failed"; s.rebuild = { path: "new", done: 1 << 20, total: 4 << 20 };
			s.disks.push({ ...s.disks[1], path: "new", state: "rebuilding", replaces: s.disks[1].path })`
		for change, want := range map[string]string{
			rebuilding: "being rebuilt.*If another disk.*25% of 4 MiB.*No protection",
			rebuilding + `; s.disks[1].state = "online"`:                                                       "being rebuilt.*1 more disk can fail.*4 data . 1 parity",
			`s.state = "degraded"; s.disks[0].state = "failed"; s.disks[3].role = "parity"`:                    "safe, with less protection.*1 more disk.*Replace disk0",
			`s.state = "degraded"; s.nvram[0].state = "failed"`:                                                "journal lacks a copy.*Replace nvram0",
			`s.state = "degraded"; s.damaged = true; s.scrub.running = true`:                                   "Some data is damaged.*A scrub will name the files",
			`s.state = "degraded"; s.damaged = true; s.scrub = { unrepairable: 2, damaged: ["vol0/letters"] }`: "Some data is damaged.*2 blocks.*vol0/letters",
			`s.state = "failed"; s.reason = "the host is full"`:                                                "stopped taking writes.*The host is full",
			`s.state = "rebuilding"; s.unproven = true; s.reason = "stripes disagree"`:                         "lacks protection until a scrub.*Stripes disagree.*No protection",
			`s.used = s.size`: "Your data is safe.*100% full",
		} {
			text := evaluate[string](b, script(`(async () => {
				const [{ draw }, { verdict }, { fullShelves }] = await Promise.all(["core/dom", "parts/verdict", "parts/shelf"].map((m) => import("/" + m + ".js")));
				const s = JSON.parse(%s), box = document.createElement("div");`, s.run("--json", "status"))+change+`;
				draw(box, [verdict(s), fullShelves(s)]);
				return box.textContent;
			})()`)
			if !evaluate[bool](b, script(`new RegExp(%s, "i").test(%s)`, want, text)) {
				s.t.Errorf("after %s\nthe page says %q, want %s", change, text, want)
			}
		}
	})
}

func TestPageFitsAPhone(t *testing.T) {
	onPage(t, func(s *server, b *tab) {
		long := strings.Repeat("w", 64)
		s.run("vol", "rename", "vol0", long)
		s.createLUN(long+"/"+long, "1M")
		s.run("snap", "create", long+"@"+long)
		s.run("mirror", "create", strings.TrimSpace(s.run("mirror", "allow", long)), strings.Repeat("m", 64))
		perform(b, "narrowing", chromedp.EmulateViewport(380, 700))
		for _, view := range strings.Fields("Volumes LUNs Snapshots Files Mirrors Access Disks Activity Overview") {
			b.open(view)
			b.want(script(`%s && document.documentElement.scrollWidth <= innerWidth`, view))
		}
		b.open("Volumes")
		perform(b, "clicking", chromedp.Click(chromedp.CSS("td .more > button")))
		perform(b, "clicking", chromedp.Click(chromedp.CSS(".menu .risky")))
		b.see("destroy the volume")
		b.want(`[...document.querySelectorAll("dialog")].every((e) => e.scrollWidth <= e.clientWidth)`)
	})
}

// The cases are those of cmd/filer/size_test.go.
func TestPageReadsSizesAsTheCommandsDo(t *testing.T) {
	onPage(t, func(s *server, b *tab) {
		const call = `import("/core/size.js").then(({ parseSize, exactSize }) => parseSize(exactSize(parseSize(%s))))`
		for typed, want := range map[string]int64{
			"10G": 10 << 30, "10g": 10 << 30, "10GiB": 10 << 30, "10Gi": 10 << 30, "1.5 TiB": 3 << 39, "1.5\u00a0T": 3 << 39,
			"500MB": 500e6, "4k": 4096, "4kB": 4000, "512": 512, "512 B": 512, " .5M ": 1 << 19, "010M": 10 << 20,
		} {
			if got := evaluate[int64](b, script(call, typed)); got != want {
				s.t.Errorf("%q is %d, want %d", typed, got, want)
			}
		}
		for _, typed := range []string{"1,5G", "1,000", "1.000.000", "1 000", "1.5", "", "G", "0", "0G", "-1G", "+1G", "1e9", "0x10", "10X", "10GG", "8E", "99999999999999999999"} {
			if got := evaluate[string](b, script(call+`.then(String, (error) => error.message)`, typed)); !strings.Contains(got, `"`+typed+`"`) {
				s.t.Errorf("%q is %s", typed, got)
			}
		}
	})
}
