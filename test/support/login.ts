import { writeFileSync } from 'node:fs'

import { suite } from 'uvu'

import { Broker } from '../../src/broker/broker.js'
import { connectLine, rawClient } from './raw-client.js'
import { startServer } from './server.js'
import { waitFor } from './wait.js'

export const REFUSED = 'Authorization Violation'

const opened = []

/** Has `close` run after the test that is running. */
export function closeAfterTest(close) {
  opened.push(close)
}

/** A suite that closes, after each test, what this module's functions opened. */
export function tidySuite(name) {
  const test = suite(name)
  test.after.each(async () => {
    for (const close of opened.splice(0).reverse()) await close()
  })
  return test
}

/** Either server as a process. */
export async function serverWith(config, options = {}) {
  const server = await startServer({ jetstream: false, config, ...options })
  closeAfterTest(() => server.stop('SIGKILL'))
  return server
}

/** The broker in this process; `logged` gives its log. */
export async function brokerWith(config, options = {}) {
  const lines = []
  const broker = await Broker.start({
    config,
    jetstream: false,
    log: (level, text) => lines.push(`${level} ${text}`),
    ...options,
  })
  closeAfterTest(() => broker.close())
  return Object.assign(broker, { logged: () => lines.join('\n') })
}

/** A client that has read INFO and said nothing. `target` is a server or a stream. */
export async function arrive(target) {
  const client = await rawClient(target.port ?? target)
  closeAfterTest(client.close)
  return client
}

/** `credentials` are CONNECT options, or a function from INFO to them. Fails unless the client gets in. */
export async function logIn(target, credentials = {}) {
  const client = await arrive(target)
  const answer = await client.exchange(connectWith(client, credentials))
  if (answer !== '') throw new Error(`The server answered CONNECT with ${answer}`)
  return client
}

/** `in`, or the error with which the server turns the client away. */
export async function attempt(target, credentials = {}) {
  const client = await arrive(target)
  try {
    await client.exchange(connectWith(client, credentials))
    return 'in'
  } catch {
    return await lastError(client)
  } finally {
    client.close()
  }
}

/** Waits for the server to close the connection, and gives the text of its last -ERR. */
export async function lastError(client) {
  return /-ERR '(.*)'\r\n$/.exec(await client.readToEnd())?.[1] ?? 'closed'
}

/** Publishes each subject with an empty body, and gives whatever the server answers. */
export function publish(client, ...subjects) {
  return client.exchange(subjects.map((subject) => `PUB ${subject} 0\r\n\r\n`).join(''))
}

/** The subjects of the messages that have arrived. */
export async function received(client) {
  return [...(await client.exchange()).matchAll(/^H?MSG (\S+)/gm)].map(([, subject]) => subject)
}

/** Waits for a message whose headers and body, if any, hold no line that looks like an operation. */
export async function nextMessage(client) {
  await client.readThrough('MSG ')
  const words = (await client.readThrough('\r\n')).trim().split(' ')
  const size = Number(words.at(-1))
  let text = ''
  while (text.length < size + 2) text += await client.readThrough('\r\n')
  const headerSize = text.startsWith('NATS/1.0') ? Number(words.at(-2)) : 0
  const reply = words.length === (headerSize > 0 ? 5 : 4) ? words[2] : undefined
  return { subject: words[0], reply, headers: text.slice(0, headerSize), body: text.slice(headerSize, size) }
}

let requestCount = 0

export async function request(client, subject, body = '') {
  const inbox = `inbox.${++requestCount}`
  client.send(`SUB ${inbox} ${inbox}\r\nPUB ${subject} ${inbox} ${body.length}\r\n${body}\r\n`)
  return nextMessage(client)
}

/** Rewrites a server's file, sends SIGHUP, and tells whether the reload worked. */
export async function reload(server, config) {
  const outcomes = () => server.log().match(/(Reloaded|Failed to reload) server configuration/g) ?? []
  const before = outcomes().length
  writeFileSync(server.configFile, config)
  server.child.kill('SIGHUP')
  return (await waitFor(() => outcomes()[before], 'the reload')).startsWith('Reloaded')
}

function connectWith(client, credentials) {
  const options = typeof credentials === 'function' ? credentials(client.info) : credentials
  return connectLine({ headers: true, no_responders: true, protocol: 1, ...options })
}
