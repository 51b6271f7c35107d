package lab

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// patience bounds a start or a stop, on a machine that may be very busy.
const patience = time.Minute

// Build compiles filer into dir, with a release's profile, and returns the binary's path.
func Build(dir string, flags ...string) (string, error) {
	binary := filepath.Join(dir, "filer")
	cmd := exec.Command("go", slices.Concat([]string{"build", "-pgo", "cmd/filer/release.pgo", "-o", binary}, flags, []string{"./cmd/filer"})...)
	cmd.Dir = sourceTree()
	_, err := Output(cmd)
	return binary, err
}

// A Filer is the real binary and one pool's folder. It serves on the default
// ports, so a private network has room for one.
type Filer struct {
	Binary string
	Dir    string
	User   *syscall.Credential // nil for the caller's own
	Log    io.Writer           // takes the server's output
}

func (f *Filer) command(args ...string) *exec.Cmd {
	cmd := exec.Command(f.Binary, append([]string{"--dir", f.Dir}, args...)...)
	cmd.Dir = "/"
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: f.User}
	return cmd
}

// Run runs one of filer's commands and returns its standard output.
func (f *Filer) Run(args ...string) (string, error) { return Output(f.command(args...)) }

// A LUN is a row of `filer lun list`.
type LUN struct {
	Name  string `json:"name"`
	NBD   string `json:"nbd_url"`
	ISCSI string `json:"iscsi_url"`
}

// CreateLUN makes a LUN on the running server and returns its addresses.
func (f *Filer) CreateLUN(name, size string) (LUN, error) {
	if _, err := f.Run("lun", "create", name, "--size", size); err != nil {
		return LUN{}, err
	}
	out, err := f.Run("--json", "lun", "list")
	if err != nil {
		return LUN{}, err
	}
	var luns []LUN
	if err := json.Unmarshal([]byte(out), &luns); err != nil {
		return LUN{}, fmt.Errorf("lun list: %w", err)
	}
	for _, lun := range luns {
		if lun.Name == name {
			return lun, nil
		}
	}
	return LUN{}, fmt.Errorf("lun list does not show %s:\n%s", name, out)
}

// NFSURL is the address of VOL/PATH as libnfs takes it.
func NFSURL(name string) string {
	return "nfs://127.0.0.1/" + name + "?nfsport=2049&mountport=2049"
}

// Serve starts the server and returns once it answers.
func (f *Filer) Serve(args ...string) (*Process, error) {
	cmd := f.command(append([]string{"serve"}, args...)...)
	cmd.Stdout, cmd.Stderr = f.Log, f.Log
	server, err := Start(cmd)
	if err != nil {
		return nil, err
	}
	if err := server.Await(patience, f.answers); err != nil {
		server.Kill()
		return nil, fmt.Errorf("filer serve: %w", err)
	}
	return server, nil
}

func (f *Filer) answers() bool {
	for _, port := range []string{"10809", "3260", "2049"} {
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		if err != nil {
			return false
		}
		conn.Close()
	}
	_, err := f.Run("status")
	return err == nil
}
