// A worker that asks for its jobs in the same write that connects it, so that they come at once.
import { connect } from 'node:net'
import { createInterface } from 'node:readline'

const { hostname, port } = new URL(process.env.NATS_URL)
const socket = connect(Number(port), hostname)
const pull = `PUB $JS.API.CONSUMER.MSG.NEXT.${process.argv[2]}.C jobs 3\r\n999\r\n`
socket.write(`CONNECT {"verbose":false,"headers":true}\r\nSUB jobs 1\r\n${pull}`)
for await (const line of createInterface(socket)) {
  const [ackSubject] = /\$JS\.ACK\.\S+/.exec(line) ?? []
  if (ackSubject) socket.write(`PUB ${ackSubject} 0\r\n\r\n`)
}
