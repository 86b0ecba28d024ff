package main

import (
	"bytes"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

func keyValue() {
	bucket := must(js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: "CFG", History: 3, LimitMarkerTTL: time.Second}))
	for _, colour := range []string{"red", "green", "blue", "black"} {
		must(bucket.PutString(ctx, "colour", colour))
	}
	revision := must(bucket.Create(ctx, "size", []byte("small")))
	_, err := bucket.Create(ctx, "size", nil)
	fmt.Println("create twice:", err)
	_, err = bucket.Update(ctx, "size", nil, revision-1)
	fmt.Println("stale update:", err)
	for _, entry := range must(bucket.History(ctx, "colour")) {
		show("history:", entry)
	}
	fmt.Println("keys:", must(bucket.Keys(ctx)))

	updates := must(bucket.WatchAll(ctx)).Updates()
	for entry := receive(updates); entry != nil; entry = receive(updates) {
		show("at first:", entry)
	}
	must(bucket.Update(ctx, "size", []byte("large"), revision))
	show("updated:", receive(updates))
	check(bucket.Delete(ctx, "size"))
	show("deleted:", receive(updates))
	check(bucket.Purge(ctx, "colour"))
	show("purged:", receive(updates))
	_, err = bucket.Get(ctx, "colour")
	fmt.Println("get:", err)

	check(bucket.PurgeDeletes(ctx, jetstream.DeleteMarkersOlderThan(-1)))
	fmt.Println("values:", must(bucket.Status(ctx)).Values())
	must(bucket.Create(ctx, "session", []byte("brief"), jetstream.KeyTTL(2*time.Second)))
	for entry := receive(updates); ; entry = receive(updates) {
		if entry.Operation() != jetstream.KeyValuePut {
			show("expired:", entry)
			break
		}
	}
	check(js.DeleteKeyValue(ctx, "CFG"))
}

func show(label string, entry jetstream.KeyValueEntry) {
	fmt.Println(label, entry.Key(), string(entry.Value()), entry.Revision(), entry.Operation())
}

func objects() {
	store := must(js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: "FILES"}))
	content := bytes.Repeat([]byte("0123456789"), 500_000)
	info := must(store.PutBytes(ctx, "large", content))
	fmt.Println("put:", info.Size, info.Chunks, info.Digest)
	fmt.Println("same bytes:", bytes.Equal(must(store.GetBytes(ctx, "large")), content))

	must(store.PutString(ctx, "note", "first"))
	note := must(store.PutString(ctx, "note", "second"))
	must(store.AddLink(ctx, "link", note))
	fmt.Println("through a link:", must(store.GetString(ctx, "link")))
	check(store.UpdateMeta(ctx, "large", jetstream.ObjectMeta{Name: "renamed"}))
	for _, info := range must(store.List(ctx)) {
		fmt.Println("listed:", info.Name, info.Size)
	}

	check(store.Delete(ctx, "renamed"))
	_, err := store.GetInfo(ctx, "renamed")
	fmt.Println("deleted:", err, must(store.Status(ctx)).Size() < 10_000)
	check(store.Seal(ctx))
	fmt.Println("sealed:", must(store.Status(ctx)).Sealed())
}
