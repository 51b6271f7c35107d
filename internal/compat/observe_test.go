package compat

import (
	"encoding/json"
	"fmt"
	"testing"
)

// scheduledVolume alone has a schedule, so its snapshots depend on the day of the test.
const scheduledVolume = "scheduled"

func observeFiles(t *testing.T, dir string) (content, devices facts) {
	f := serve(t, dir, anyPort)
	defer f.stop()
	return f.observeVolumes()
}

func (f *filer) observeVolumes() (content, devices facts) {
	devices.addDevices(f)
	c := f.nfs("observer")
	for _, volume := range content.addSettings(f) {
		if volume["name"] != scheduledVolume {
			content.addVolume(f, c, volume["name"])
		}
	}
	return content, devices
}

func observeRebuild(t *testing.T, dir string) (content, devices facts) {
	f := serve(t, dir, anyPort)
	defer f.stop()
	for f.item(json.RawMessage(f.get("status")))["state"] == "rebuilding" {
		continue
	}
	return f.observeVolumes()
}

// observeDamaged notes which blocks can be read, since a lost one must never turn into a hole.
func observeDamaged(t *testing.T, dir string) (content, devices facts) {
	f := serve(t, dir, anyPort)
	defer f.stop()
	content.add("status at the start", f.item(json.RawMessage(f.get("status"))).only("state damaged"))
	scrub := f.item(json.RawMessage(f.post("scrub", "{}")))
	for scrub["running"] == "true" {
		scrub = f.item((*decode[object](t, f.get("status")))["scrub"])
	}
	content.add("scrub", scrub.only("damaged unrepairable"))
	c := f.nfs("observer")
	volume := c.find("vol0")
	for _, name := range []string{"lost", "neighbour", "gapped"} {
		for block := range uint64(3) {
			status, r := c.try(put(volume), words(opLookup).text(name), anonymous(opRead).long(block*pieceUnit).words(pieceUnit))
			read := fmt.Sprint("refused with ", status)
			if status == 0 {
				r.word()
				read = digest(r.text())
			}
			content.add(name, fmt.Sprint("block ", block), read)
		}
	}
	return content, nil
}
