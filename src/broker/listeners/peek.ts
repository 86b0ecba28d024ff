import type { Socket } from 'node:net'

/** What was found at the start of a socket's input, and how many bytes it took up. */
export interface Found<Value> {
  value: Value
  size: number
}

/** Reads until `find` gives something or throws, and leaves the rest of the input to be read again. */
export function peek<Value>(socket: Socket, find: (bytes: Buffer) => Found<Value> | undefined): Promise<Value> {
  return new Promise((resolve, reject) => {
    let bytes = Buffer.alloc(0)
    const onEnd = (): void => reject(new Error('the connection closed'))
    const onData = (chunk: Buffer): void => {
      try {
        const found = find((bytes = Buffer.concat([bytes, chunk])))
        if (!found) return
        socket.off('data', onData).off('end', onEnd).off('close', onEnd).pause()
        if (found.size < bytes.length) socket.unshift(bytes.subarray(found.size))
        resolve(found.value)
      } catch (error) {
        socket.off('data', onData).pause()
        reject(error as Error)
      }
    }
    socket.once('end', onEnd).once('close', onEnd).on('data', onData).resume()
  })
}
