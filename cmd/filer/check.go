package main

import (
	"errors"
	"fmt"

	"filer/internal/pooldir"
	"filer/internal/server"
	"filer/wafl"
)

type checkCommand struct{}

type checkResult struct {
	Clean     bool     `json:"clean"`
	Volumes   int64    `json:"volumes"`
	Snapshots int64    `json:"snapshots"`
	Files     int64    `json:"files"`
	Blocks    int64    `json:"blocks"`
	Errors    []string `json:"errors"`
	Warnings  []string `json:"warnings"`
}

func (checkCommand) Run(s *session) error {
	ifInterrupted("nothing was changed")
	dir, err := pooldir.Lock(s.dir)
	if err != nil {
		return err
	}
	defer dir.Close()
	bar := s.progress("Checking")
	report, refusal := dir.Check(wafl.CheckOptions{CacheSize: server.DefaultCacheSize(), Progress: bar.update})
	bar.clear()
	if report == nil {
		return refusal
	}

	result := checkResult{
		Clean: len(report.Errors) == 0, Volumes: report.Volumes, Snapshots: report.Snapshots, Files: report.Files, Blocks: report.Blocks,
		Errors: append([]string{}, report.Errors...), Warnings: append([]string{}, report.Warnings...),
	}
	var rows [][]string
	for _, warning := range result.Warnings {
		rows = append(rows, []string{"warning: " + warning})
	}
	for _, fault := range result.Errors {
		rows = append(rows, []string{"error: " + fault})
	}
	if result.Clean {
		rows = append(rows, []string{fmt.Sprintf("The pool is clean: %s, %s, %s, %s.",
			count(result.Volumes, "volume"), count(result.Snapshots, "snapshot"), count(result.Files, "file"), count(result.Blocks, "block"))})
	}
	if err := show(s, result, align(rows)); err != nil || result.Clean {
		return err
	}
	if refusal != nil {
		return refusal
	}
	return errors.New("the pool has errors: copy its devices somewhere safe, then serve it and run `filer scrub`")
}
