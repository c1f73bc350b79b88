// A load generator that does as little as it can, so that the server is the limit, and that checks every
// answer. It reads a plan as JSON from standard input and writes the result as JSON.
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

type call struct {
	Body []byte
	// The answer must start with Prefix and have Contains in it.
	Prefix, Contains []byte
}

type plan struct {
	Protocol, Address, Path, Token string
	// The header that carries Token over gRPC.
	TokenHeader string
	Calls       []call
	InFlight    int
	Seconds     float64
	// Calls a second, or 0 for as fast as they are answered.
	Rate float64
	// Stop after one pass over the calls.
	Once bool
	// Replace this text in each body with digits that differ from call to call.
	Unique string
}

// A sender makes one call at a time, and returns the body of a successful answer.
type sender func(body []byte) ([]byte, error)

type tally struct {
	sync.Mutex
	latencies []time.Duration
	wrong     int
	example   string
}

func main() {
	var p plan
	if err := json.NewDecoder(os.Stdin).Decode(&p); err != nil {
		log.Fatal(err)
	}
	dial := map[string]func(*plan) []sender{"grpc": dialGRPC, "rest": dialHTTP}[p.Protocol]
	senders := dial(&p)

	cpuBefore, start := cpuTime(), time.Now()
	end := start.Add(time.Duration(p.Seconds * float64(time.Second)))
	time.AfterFunc(time.Until(end)+30*time.Second, func() { log.Fatal("the server stopped answering") })
	due := pace(p.Rate, start, end)
	var next atomic.Int64
	var t tally
	var workers sync.WaitGroup
	for _, send := range senders {
		workers.Go(func() { work(&p, send, due, &next, &t) })
	}
	workers.Wait()

	elapsed := time.Since(start).Seconds()
	slices.Sort(t.latencies)
	ms := func(share float64) float64 { return t.latencies[int(share*float64(len(t.latencies)))].Seconds() * 1000 }
	result := map[string]any{
		"rate": float64(len(t.latencies)) / elapsed, "p50": ms(0.5), "p99": ms(0.99), "calls": len(t.latencies),
		"wrong": t.wrong, "example": t.example, "loadCpu": (cpuTime() - cpuBefore).Seconds() / elapsed,
	}
	if err := json.NewEncoder(os.Stdout).Encode(result); err != nil {
		log.Fatal(err)
	}
}

// pace returns a function that waits until the next call is due, and says when that was. At a fixed rate
// a call's time runs even while it waits for a free sender, so a server that stalls cannot hide it.
func pace(rate float64, start, end time.Time) func() (time.Time, bool) {
	if rate == 0 {
		return func() (time.Time, bool) { now := time.Now(); return now, now.Before(end) }
	}
	ticks := make(chan time.Time, int(rate*end.Sub(start).Seconds())+1)
	go func() {
		defer close(ticks)
		for i := range cap(ticks) {
			time.Sleep(time.Until(start.Add(time.Duration(float64(i) / rate * float64(time.Second)))))
			ticks <- time.Now()
		}
	}()
	return func() (time.Time, bool) { at, ok := <-ticks; return at, ok }
}

func work(p *plan, send sender, due func() (time.Time, bool), next *atomic.Int64, t *tally) {
	for began, ok := due(); ok; began, ok = due() {
		n := int(next.Add(1) - 1)
		if p.Once && n >= len(p.Calls) {
			return
		}
		c := p.Calls[n%len(p.Calls)]
		if p.Unique != "" {
			c.Body = bytes.Replace(c.Body, []byte(p.Unique), fmt.Appendf(nil, "%0*d", len(p.Unique), began.UnixNano()+int64(n)), 1)
		}
		answer, err := send(c.Body)
		t.Lock()
		t.latencies = append(t.latencies, time.Since(began))
		if err != nil || !bytes.HasPrefix(answer, c.Prefix) || !bytes.Contains(answer, c.Contains) {
			t.wrong++
			t.example = fmt.Sprintf("%.200q: %v", answer, err)
		}
		t.Unlock()
	}
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		log.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
