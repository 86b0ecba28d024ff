import { once } from 'node:events'
import { createServer } from 'node:net'

/** Below the range from which systems hand out ports, so that nothing else is given it before the test uses it. */
const FIRST_PORT = 10_000
const PORT_COUNT = 10_000

/** A port for something that must be told its port in advance, or must get the same one again. */
export async function freePort() {
  for (;;) {
    const port = FIRST_PORT + Math.floor(Math.random() * PORT_COUNT)
    const probe = createServer().listen(port, '127.0.0.1')
    const isFree = await once(probe, 'listening').then(
      () => true,
      () => false,
    )
    if (isFree) return once(probe.close(), 'close').then(() => port)
  }
}
