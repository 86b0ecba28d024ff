package main

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/nats-io/nats.go/micro"
)

func service() {
	shout := func(request micro.Request) {
		if len(request.Data()) == 0 {
			check(request.Error("400", "nothing to shout", nil))
		} else {
			check(request.Respond(bytes.ToUpper(request.Data())))
		}
	}
	var instances []micro.Service
	for range 2 {
		instance := must(micro.AddService(nc, micro.Config{Name: "text", Version: "1.2.3"}))
		check(instance.AddGroup("text").AddEndpoint("shout", micro.HandlerFunc(shout)))
		instances = append(instances, instance)
	}

	fmt.Println("reply:", string(must(nc.Request("text.shout", []byte("hello"), patience)).Data))
	fmt.Println("error:", must(nc.Request("text.shout", nil, patience)).Header)

	inbox := must(nc.SubscribeSync(nc.NewInbox()))
	check(nc.PublishRequest("$SRV.INFO.text", inbox.Subject, nil))
	for range instances {
		var info micro.Info
		check(json.Unmarshal(must(inbox.NextMsg(patience)).Data, &info))
		fmt.Println("found:", info.Name, info.Version, info.Endpoints[0].Subject, info.Endpoints[0].QueueGroup)
	}

	for _, instance := range instances {
		check(instance.Stop())
	}
	check(nc.Flush())
	_, err := nc.Request("text.shout", []byte("hello"), patience)
	fmt.Println("stopped:", err)
}
