import { Socket, type SocketConstructorOpts } from 'node:net'

/** Every socket reads into this, and the parser copies the little that must outlive a read. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024)

/**
 * Node allocates a buffer for every read, which costs more than routing the messages in it. Its `onread` option
 * avoids that, but a server cannot pass it to the sockets that it accepts, so this moves the connection to a socket
 * that has it. That relies on the undocumented `_handle`; where a runtime lacks it, the socket is used as it is.
 *
 * The socket must not have read anything yet. A 'data' listener may use its chunk only until it returns.
 */
export function withDirectReads(accepted: Socket): Socket {
  const internals = accepted as Socket & { _handle?: { useUserBuffer?: unknown } | null }
  const handle = internals._handle
  if (typeof handle?.useUserBuffer !== 'function') return accepted.resume()
  internals._handle = null
  accepted.destroy()

  const callback = (size: number): boolean => {
    socket.emit('data', readBuffer.subarray(0, size))
    return true
  }
  const options = { handle, allowHalfOpen: true, onread: { buffer: readBuffer, callback } }
  const socket: Socket = new Socket(options as SocketConstructorOpts)
  return socket
}
