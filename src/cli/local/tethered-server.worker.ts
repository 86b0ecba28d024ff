// midge-server, ending when the process that started it does, even if that one is killed.
process.on('disconnect', () => process.kill(process.pid, 'SIGTERM'))
process.channel?.unref()

await import(import.meta.resolve('#bin/server.js'))
