// Uses one part of nats.go against the server at a URL and prints what happens: program URL PART
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const patience = 60 * time.Second

var (
	ctx context.Context
	nc  *nats.Conn
	js  jetstream.JetStream
)

var parts = map[string]func(){
	"streams": streams,
	"consume": consume,
	"push":    push,
	"kv":      keyValue,
	"objects": objects,
	"service": service,
}

func main() {
	log.SetFlags(0)
	var cancel context.CancelFunc
	ctx, cancel = context.WithTimeout(context.Background(), patience)
	defer cancel()
	nc = must(nats.Connect(os.Args[1], nats.Timeout(patience)))
	defer nc.Close()
	js = must(jetstream.New(nc))
	parts[os.Args[2]]()
	fmt.Println("done")
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func receive[T any](channel <-chan T) T {
	select {
	case value := <-channel:
		return value
	case <-ctx.Done():
		panic("nothing arrived")
	}
}
