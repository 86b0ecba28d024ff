import { parentPort } from 'node:worker_threads'

import { compareSync } from 'bcryptjs'

parentPort?.on('message', ({ secret, hash }: { secret: string; hash: string }) => {
  // $2x$ marks hashes of a faulty implementation, which Go reads as $2a$.
  parentPort?.postMessage(compareSync(secret, hash.replace(/^\$2x/, '$2a')))
})
