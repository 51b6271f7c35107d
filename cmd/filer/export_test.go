package main

import "testing"

func TestExportRulesAreShownAndSurviveAKill(t *testing.T) {
	u := newUser(t)
	u.init()
	server := u.serve()
	out, messages, err := u.try("export", "add", "vol0", "192.0.2.7", "--no-root-squash")
	must(t, err)
	wantMentions(t, out, "192.0.2.7/32", "nfs,nbd,iscsi")
	wantMentions(t, messages, "read and write every LUN", "--listen")
	u.run("export", "add", "vol0", "198.51.100.0/24", "--protocol", "iSCSI,nfs", "--read-only")
	u.run("export", "remove", "vol0", "::1")

	u.fails("ambiguous", "export", "add", "vol0", "192.0.2.7/24")
	u.fails(`"smb"`, "export", "add", "vol0", "192.0.2.0/24", "--protocol", "smb")
	u.fails("--protocol", "export", "add", "vol0", "192.0.2.0/24", "--protocol=")
	u.fails("no volume", "export", "add", "vol1", "192.0.2.0/24")
	u.fails("no rule", "export", "remove", "vol0", "198.51.100.1")
	server.kill()

	u.serve()
	const want = `VOLUME  NETWORK          PROTOCOLS      ACCESS      NFS ROOT
vol0    127.0.0.0/8      nfs,nbd,iscsi  read-write  trusted
vol0    192.0.2.7/32     nfs,nbd,iscsi  read-write  trusted
vol0    198.51.100.0/24  nfs,iscsi      read-only   squashed
`
	if got := u.run("export", "list"); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestExportOptionsForNFSAreCheckedAndShown(t *testing.T) {
	u := newUser(t)
	u.init()
	u.serve()
	u.fails("--squash-to is empty", "export", "add", "vol0", "::1", "--squash-to=")
	for _, bad := range []string{"1000", "me:us", "-1:0", "1:4294967295", "1:2:3"} {
		u.fails("UID:GID", "export", "add", "vol0", "::1", "--squash-to="+bad)
	}
	u.fails("not both", "export", "add", "vol0", "::1", "--squash-to=1:2", "--no-root-squash")
	u.fails("NFS only", "export", "add", "vol0", "::1", "--privileged-port", "--protocol=nbd")
	u.run("export", "add", "vol0", "::1", "--squash-to=1000:100", "--privileged-port")
	const want = `VOLUME  NETWORK      PROTOCOLS      ACCESS      NFS ROOT  SQUASH TO  NFS PORTS
vol0    127.0.0.0/8  nfs,nbd,iscsi  read-write  trusted   -          any
vol0    ::1/128      nfs,nbd,iscsi  read-write  squashed  1000:100   privileged
`
	if got := u.run("export", "list"); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
