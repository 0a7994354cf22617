package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/tvmsql/tvmsql/bench/workload"
)

type runner struct {
	contenders []contender
	rounds     int
	scale      float64
	folder     string // of the programs
}

func (r *runner) run(suites []suite) (all *results, err error) {
	if r.folder, err = os.MkdirTemp("", "tvmsql-bench-"); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(r.folder)) }()
	for _, c := range r.contenders {
		if !slices.ContainsFunc(suites, func(s suite) bool { return s.has(c) }) {
			continue
		}
		build := exec.Command("go", slices.Concat([]string{"build", "-C", "contenders/" + c.program, "-o", filepath.Join(r.folder, c.name)}, c.build)...)
		if out, err := build.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("building %s: %w\n%s", c.name, err, out)
		}
		if err := r.once(c, "start", new(results)); err != nil { // which fills the caches
			return nil, err
		}
	}
	all = new(results)
	for _, s := range suites {
		for round := range cmp.Or(r.rounds, s.rounds) {
			log.Printf("%s, round %d", s.name, round+1)
			for i := range r.contenders { // each round starts with another
				c := r.contenders[(i+round)%len(r.contenders)]
				if !s.has(c) {
					continue
				}
				if err := r.once(c, s.name, all); err != nil {
					return nil, err
				}
			}
		}
	}
	return all, nil
}

func (r *runner) once(c contender, suite string, all *results) error {
	process := exec.Command(filepath.Join(r.folder, c.name), fmt.Sprint("-scale=", r.scale), suite)
	process.Env, process.Stderr = append(os.Environ(), c.env...), os.Stderr
	begin := time.Now()
	out, err := process.Output()
	took := time.Since(begin)
	for lines := json.NewDecoder(bytes.NewReader(out)); err == nil && lines.More(); {
		var result workload.Result
		err = lines.Decode(&result)
		if suite == "start" {
			result.Seconds = took.Seconds()
		}
		if err == nil {
			err = all.add(c.name, suite, result)
		}
	}
	if err != nil {
		return fmt.Errorf("%s, on %s: %w", c.name, suite, err)
	}
	all.addPeak(c.name, suite, peakRSS(process.ProcessState))
	return nil
}
