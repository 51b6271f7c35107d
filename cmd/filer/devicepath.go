package main

import (
	"os"

	"filer/internal/admin"
	"filer/internal/pooldir"
)

// devicePath is a device's path as it was typed. It travels with the working folder,
// because only the server can tell whether a bare name stands for one of its devices.
type devicePath string

func (p devicePath) request(s *session) admin.DevicePath {
	return admin.DevicePath{Path: string(p), Cwd: s.startOfPaths()}
}

func (p devicePath) typed() pooldir.Typed { return pooldir.Typed{Path: string(p), In: workingFolder()} }

func (s *session) replacement(old, fresh devicePath) admin.Replacement {
	return admin.Replacement{Old: string(old), New: string(fresh), Cwd: s.startOfPaths()}
}

// startOfPaths is the pool's folder for a remote server, to which this machine's folders mean nothing.
func (s *session) startOfPaths() string { return choose(s.client.Remote(), "", workingFolder()) }

// workingFolder is empty, which stands for the pool's folder, if it has been deleted.
func workingFolder() string {
	folder, _ := os.Getwd()
	return folder
}
