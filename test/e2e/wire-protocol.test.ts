import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { connectLine, rawClient } from '../support/raw-client.js'
import { startServer } from '../support/server.js'

let server
const clients = []

async function open(options) {
  clients.push(await rawClient(server.port, options))
  return clients.at(-1)
}

test.before(async () => (server = await startServer({ jetstream: false })))
test.after.each(() => clients.splice(0).forEach((client) => client.close()))
test.after(() => server.stop())

const err = (text) => `-ERR '${text}'\r\n`
const HEADERS = 'NATS/1.0\r\nA: b\r\n\r\n'
const UNKNOWN = err('Unknown Protocol Operation')

// Title, CONNECT options, what the client sends, what the server answers.
const STAYS_OPEN = [
  ['a message reaches a subscriber', {}, 'SUB a 1\r\nPUB a r 2\r\nhi\r\n', 'MSG a 1 r 2\r\nhi\r\n'],
  ['any letter case, tabs and spaces do', {}, 'sUb\ta \t 1\r\npub  a\t 2 \r\nhi\r\n', 'MSG a 1 2\r\nhi\r\n'],
  ['a control line may end in a bare line feed', {}, 'SUB a 1\nPUB a 1\nx\r\n', 'MSG a 1 1\r\nx\r\n'],
  ['a payload is never read as protocol', {}, 'SUB a 1\r\nPUB a 5\r\nX\r\n\xff\0\r\n', 'MSG a 1 5\r\nX\r\n\xff\0\r\n'],
  [
    '* matches one token',
    {},
    'SUB a.* 1\r\nPUB a 0\r\n\r\nPUB a.b 0\r\n\r\nPUB a.b.c 0\r\n\r\n',
    'MSG a.b 1 0\r\n\r\n',
  ],
  ['> matches one token or more', {}, 'SUB a.> 1\r\nPUB a 0\r\n\r\nPUB a.b.c 0\r\n\r\n', 'MSG a.b.c 1 0\r\n\r\n'],
  [
    '__proto__ is a subject like any other',
    {},
    'SUB __proto__ 1\r\nPUB __proto__ 0\r\n\r\n',
    'MSG __proto__ 1 0\r\n\r\n',
  ],
  ['an empty token matches nothing', {}, 'SUB > 1\r\nPUB a..b 0\r\n\r\n', ''],
  [
    'headers pass through',
    { headers: true },
    `SUB a 1\r\nHPUB a r 18 19\r\n${HEADERS}x\r\n`,
    `HMSG a 1 r 18 19\r\n${HEADERS}x\r\n`,
  ],
  ['an empty header block is no headers', { headers: true }, 'SUB a 1\r\nHPUB a 0 1\r\nx\r\n', 'MSG a 1 1\r\nx\r\n'],
  ['UNSUB ends a subscription', {}, 'SUB a 1\r\nUNSUB 1\r\nUNSUB 9\r\nPUB a 0\r\n\r\n', ''],
  [
    "UNSUB's maximum counts what was already delivered",
    {},
    'SUB a 1\r\nPUB a 1\r\n1\r\nUNSUB 1 2\r\nPUB a 1\r\n2\r\nPUB a 1\r\n3\r\n',
    'MSG a 1 1\r\n1\r\nMSG a 1 1\r\n2\r\n',
  ],
  [
    'a sid in use keeps its first subject',
    {},
    'SUB a 1\r\nSUB b 1\r\nPUB b 0\r\n\r\nPUB a 0\r\n\r\n',
    'MSG a 1 0\r\n\r\n',
  ],
  ['without echo a client does not hear itself', { echo: false }, 'SUB a 1\r\nSUB a q 2\r\nPUB a 0\r\n\r\n', ''],
  [
    'verbose acknowledges each operation',
    { verbose: true },
    'SUB a 1\r\nPUB a 0\r\n\r\nUNSUB 1\r\n',
    '+OK\r\n+OK\r\nMSG a 1 0\r\n\r\n+OK\r\n',
  ],
  [
    'pedantic complains of a wildcard in a publish',
    { pedantic: true },
    'PUB a.* 0\r\n\r\n',
    err('Invalid Publish Subject'),
  ],
  ['a bad subscription is refused', {}, 'SUB a..b 1\r\nSUB a.>.b 2\r\n', err('Invalid Subject').repeat(2)],
  [
    'a request that nobody hears gets a 503',
    { headers: true, no_responders: true },
    'SUB r.* 7\r\nPUB a r.1 0\r\n\r\n',
    'HMSG r.1 7 33 33\r\nNATS/1.0 503\r\nNats-Subject: a\r\n\r\n\r\n',
  ],
  [
    'a reserved reply subject is refused',
    {},
    'SUB a 1\r\nPUB a $JS.ACK.x 0\r\n\r\n',
    err('Permissions Violation for Publish with Reply of "$JS.ACK.x"'),
  ],
  ['a control line of 4,096 bytes is allowed', {}, `PUB ${'a'.repeat(4094)} 0\r\n\r\n`, ''],
  ['a payload of 1 MiB is allowed', {}, `PUB a 1048576\r\n${'x'.repeat(1 << 20)}\r\n`, ''],
]

const CLOSES = [
  ['an unknown operation', {}, 'FOO\r\n', UNKNOWN],
  ['an empty line', {}, '\r\n', UNKNOWN],
  ["a server's operation", {}, 'MSG a 1 0\r\n\r\n', UNKNOWN],
  ['a payload longer than announced', {}, 'PUB a 1\r\nxx\r\n', UNKNOWN],
  ['a size that is no number', {}, 'PUB a x\r\n', ''],
  ['too many arguments', {}, 'PUB a b c 1\r\n', ''],
  ['a SUB without a sid', {}, 'SUB a\r\n', ''],
  ['headers larger than the message', { headers: true }, 'HPUB a 13 12\r\n', ''],
  ['headers from a client that did not ask for them', {}, `HPUB a 18 18\r\n${HEADERS}\r\n`, ''],
  ['a payload over the limit', {}, 'PUB a 1048577\r\n', err('Maximum Payload Violation')],
  ['a control line over the limit', {}, `PUB ${'a'.repeat(4095)} 0\r\n\r\n`, err('maximum control line exceeded')],
  ['a CONNECT that is not JSON', undefined, 'CONNECT {x\r\n', ''],
  ['a CONNECT with a field of the wrong type', undefined, connectLine({ verbose: 'yes' }), ''],
  ['an unknown protocol version', undefined, connectLine({ protocol: 2 }), err('invalid client protocol')],
  [
    'no_responders without headers',
    undefined,
    connectLine({ no_responders: true }),
    err('no responders requires headers support'),
  ],
  ["a client's -ERR", {}, err('x'), ''],
]

for (const [title, options, sent, answer] of STAYS_OPEN) {
  test(title, async () => assert.is(await (await open(options)).exchange(sent), answer))
}

for (const [title, options, sent, answer] of CLOSES) {
  test(`${title} ends that connection only`, async () => {
    const bystander = await open({})
    const client = await open(options)
    client.send(sent)
    assert.is(await client.readToEnd(), answer)
    assert.is(await bystander.exchange(), '')
  })
}

test('INFO gives the limits, and a client is verbose until it says otherwise', async () => {
  const client = await open()
  const { proto, headers, max_payload, port } = client.info
  assert.equal(
    { proto, headers, max_payload, port },
    { proto: 1, headers: true, max_payload: 1 << 20, port: server.port },
  )
  assert.is(await client.exchange('SUB a 1\r\n'), '+OK\r\n')
})

test('a client without header support gets the payload alone', async () => {
  const subscriber = await open({})
  await subscriber.exchange('SUB plain 1\r\n')
  await (await open({ headers: true })).exchange(`HPUB plain 18 19\r\n${HEADERS}x\r\n`)
  assert.is(await subscriber.exchange(), 'MSG plain 1 1\r\nx\r\n')
})

test('a queue group gets each message once, whichever filter a member used', async () => {
  const client = await open({})
  const subscribe = 'SUB q.a work 1\r\nSUB q.* work 2\r\nSUB q.a other 3\r\nSUB q.a 4\r\n'
  const answer = await client.exchange(subscribe + 'PUB q.a 0\r\n\r\n'.repeat(200))
  const [first, second, other, plain] = [1, 2, 3, 4].map((sid) => answer.split(`MSG q.a ${sid} `).length - 1)
  assert.equal([first + second, other, plain], [200, 200, 200])
  assert.ok(first > 0 && second > 0, 'both members get a share')
})

test('what a client sent before it hung up is still delivered', async () => {
  const subscriber = await open({})
  await subscriber.exchange('SUB last 1\r\n')
  ;(await open()).socket.end(`${connectLine()}PUB last 3\r\nbye\r\n`)
  assert.match(await subscriber.readThrough('bye\r\n'), 'MSG last 1 3\r\nbye\r\n')
})

test.run()
