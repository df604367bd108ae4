"""Prints a made-up log of mixed kinds: generate.py LINES. It depends on no library's random numbers."""

import sys

state = 1


def below(limit):
    global state
    state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
    return (state >> 33) % limit


def pick(*choices):
    return choices[min(below(len(choices)), below(len(choices)))]


def line(number, millis):
    seconds = millis // 1000
    clock = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    address = f"10.{below(3)}.{pick(0, 1, 17)}.{below(40)}"
    path = pick("/", "/login", f"/item/{below(5000)}", "/caf\u00e9?q=a%20b")
    kind = number // 40 % 6 if below(8) else below(8)
    return [
        f"Mar  1 {clock} web1 sshd[{4000 + number // 3}]: {pick('Accepted', 'Failed')} password from {address}\n",
        f'{address} - - [01/Mar/2026:{clock} +0000] "GET {path} HTTP/1.1" {pick(200, 304, 404)} {below(9000)}\n',
        f'{{"t":"2026-03-01T{clock}.{millis % 1000:03}Z","id":"{below(2**31):08x}{below(2**31):08x}","ms":{below(900) / 8}}}\n',
        f"level={pick('info', 'warn')} ts={1772323200000 + millis} seq={number:07} path={path}\r\n",
        f"{pick('ERROR', 'WARN')} job {number} failed\n" + "".join(f"\tat app.Step{d}.run(Step{d}.java:{d * 17})\n" for d in range(below(4))),
        f"{500 + number % 50 - below(4) * 200}{pick('', '.5', '.25')}\n",
        f"SELECT {below(10) * 10**39 + number} FROM t WHERE n = 00{below(99)};\n",
        "".join(chr(below(256)) for _ in range(below(30))) + "\n",
    ][kind].encode("latin-1" if kind == 7 else "utf-8")


millis = 86_000_000
for number in range(int(sys.argv[1])):
    millis += pick(1, 20, below(3000))
    sys.stdout.buffer.write(line(number, millis))
sys.stdout.buffer.write(bytes(below(256) for _ in range(1500)) + b"no newline")
