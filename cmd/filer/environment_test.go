package main

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"filer/internal/admin"
	"filer/wafl"
)

// The manual's list is the test's, so that no new flag gets a variable unnoticed.
func TestTheVariablesAreThoseInTheManualAndInHelp(t *testing.T) {
	u := newUser(t)
	manual, err := os.ReadFile("../../docs/commands.md")
	must(t, err)
	_, section, _ := strings.Cut(string(manual), "\n## The environment\n")
	section, _, _ = strings.Cut(section, "\n## ")
	variables := func(text string) []string {
		return slices.Compact(slices.Sorted(slices.Values(regexp.MustCompile(`FILER_[A-Z_]+`).FindAllString(text, -1))))
	}
	known := []string{tokenVariable}
	parser, _, _ := newParser()
	for _, command := range everyCommand(parser.Model.Node) {
		for _, flag := range command.Flags {
			known = append(known, variableOf(command, flag))
		}
	}
	want := variables(strings.Join(known, " "))
	for source, text := range map[string]string{"the manual": section, "help": u.run("serve", "--help")} {
		if got := variables(text); !slices.Equal(got, want) {
			t.Errorf("%s has %q, want %q", source, got, want)
		}
	}
	settings, err := os.ReadFile("debian/default")
	must(t, err)
	for _, variable := range variables(string(settings)) {
		if !slices.Contains(want, variable) {
			t.Errorf("the service's settings have %s, which nothing reads", variable)
		}
	}
}

func TestVariablesSetFlagsAndYieldToTypedOnes(t *testing.T) {
	u := newUser(t)
	u.init()
	server := u.with("FILER_LISTEN=127.0.0.2", "FILER_CACHE=not a size", "FILER_PORTMAP_PORT=0", "FILER_NO_PORTMAP=false", "FILER_NFS_UDP=").serve()
	if at := server.status.Addresses; at.NBD.Addr().String() != "127.0.0.2" || !at.Portmap.IsValid() || server.status.Cache != wafl.MinCacheSize {
		t.Errorf("%+v", server.status)
	}
	server.stop()
	if at := u.with("FILER_PORTMAP_PORT=0", "FILER_LISTEN=").serve("--no-portmap").status.Addresses; at.Portmap.IsValid() || !at.NBD.Addr().IsLoopback() {
		t.Errorf("%+v", at)
	}
	if out := u.with("FILER_JSON=true").run("status"); !json.Valid([]byte(out)) {
		t.Errorf("with FILER_JSON: %s", out)
	}
	wantMentions(t, u.with("FILER_JSON=true").run("status", "--json=false"), "state  ")
	u.with("FILER_SERVER=http://127.0.0.1:1").run("status", "--dir", u.dir)
	u.with("FILER_SERVER=", "FILER_JSON=", "FILER_CACHE=only serve reads this").run("status")
}

func TestABadValueNamesItsVariable(t *testing.T) {
	u := newUser(t)
	for _, setting := range []string{
		"FILER_CACHE=1,5G", "FILER_CACHE=4K", "FILER_PORTMAP_PORT=70000", "FILER_JSON=perhaps",
		"FILER_LISTEN=127.0.0.1:80", "FILER_LISTEN=fe80::1%lo", "FILER_NBD_SOCKET=/absent/socket", "FILER_HTTP_TLS_CERT=absent.pem",
	} {
		variable, _, _ := strings.Cut(setting, "=")
		u.with(setting).refused("$"+variable, words("serve --nbd-port=0 --iscsi-port=0 --nfs-port=0 --http-port=0")...)
	}
	u.with("FILER_PORTMAP_PORT=0", "FILER_NO_PORTMAP=1").refused("$FILER_NO_PORTMAP", serveArgs...)
	u.with("FILER_SERVER=ftp://127.0.0.1").refused("$FILER_SERVER", "status")
}

func TestTheEnvironmentNeitherConsentsNorChangesWhatACommandDoes(t *testing.T) {
	u := newUser(t).with("FILER_YES=true", "FILER_FORCE=true", "FILER_ACCEPT_LOSS=true", "FILER_SIZE=2M", "FILER_PARITY=3")
	u.init("--disks", "2")
	server := u.serve()
	if v := result[admin.Volume](u, "vol", "create", "new"); v.Quota != 0 {
		t.Errorf("%+v", v)
	}
	u.fails("add --yes", "vol", "delete", "new")
	server.kill()
	must(t, os.Remove(u.in("nvram0.img")))
	u.fails("--accept-loss", serveArgs...)
}

func TestAnEmptyArgumentDoesNotStandForADefault(t *testing.T) {
	u := newUser(t)
	u.refused("--dir is empty", append([]string{"--dir", "", "init"}, smallPool...)...)
	u.refused("--dir is empty", append([]string{"--dir=", "init"}, smallPool...)...)
	u.refused("--from is empty", "snap", "send", "vol0@a", "--from", "")
	u.refused("--protocol is empty", "export", "add", "vol0", "10.0.0.0/8", "--protocol=")
	u.refused("an argument is empty", "mirror", "revoke", "vol0", "")
	u.refused("an argument is empty", "mirror", "revoke", "vol0", "--yes", "")
	u.refused("an argument is empty", "nvram", "add", "")
}
