#!/bin/sh
# Starts a screen, a sound card and Wine, and then a command. wine.py calls it in new namespaces.
# Usage: wine_computer.sh DEBIAN_FOLDER COMMAND...
set -eu

if [ "$1" != --inside ]; then
    debian=$1 && shift
    mount --rbind /dev "$debian/dev"
    mount -t proc proc "$debian/proc"
    mount -t tmpfs tmpfs "$debian/tmp"
    mount -t tmpfs tmpfs "$debian/run"
    cp "$0" "$debian/tmp/computer.sh"
    if [ -n "${EARPLAB_PUBLIC_DATA:-}" ]; then
        mount --bind -o ro "$EARPLAB_PUBLIC_DATA" "$debian/mnt"
    fi
    exec chroot "$debian" env -i HOME=/root PATH=/usr/bin:/usr/sbin LANG=C.UTF-8 \
        TERM="${TERM:-dumb}" WINEDEBUG="${WINEDEBUG:--all}" \
        EARPLAB_WINE_SCALING="${EARPLAB_WINE_SCALING:-100}" \
        EARPLAB_WINE_PIXELS="${EARPLAB_WINE_PIXELS:-1920x1080}" \
        ${EARPLAB_PUBLIC_DATA:+'EARPLAB_PUBLIC_DATA=Z:\mnt'} sh /tmp/computer.sh --inside "$@"
fi
shift

ip link set lo up
echo "127.0.0.1 localhost $(cat /proc/sys/kernel/hostname)" >/etc/hosts
printf '[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}\n' >/tmp/lsl_api.cfg
export DISPLAY=:0 PULSE_SERVER=unix:/tmp/pulse LSLAPICFG='Z:\tmp\lsl_api.cfg' WINEPATH='C:\Python311'
# The tests read the screen from this file, and the sound from this port.
export EARPLAB_WINE_SCREEN='Z:\tmp\Xvfb_screen0' EARPLAB_WINE_SOUND_PORT=4711
# Mono and Gecko would ask to be downloaded, and the mount manager makes each `stat` 3 times slower.
off=mscoree,mshtml,winemenubuilder.exe,mountmgr.sys
not_wines=mscms,ucrtbase,vcomp140,concrt140,msvcp140,msvcp140_1,msvcp140_2,vcruntime140,vcruntime140_1
export WINEDLLOVERRIDES="$off=;$not_wines=n,b"

samples='rate=48000 channels=2 format=float32le'
{
    Xvfb :0 -screen 0 "${EARPLAB_WINE_PIXELS}x24" -fbdir /tmp -nocursor -nolisten tcp -noreset &
    pulseaudio -n --exit-idle-time=-1 --use-pid-file=no --disable-shm \
        -L 'module-native-protocol-unix socket=/tmp/pulse auth-anonymous=1' \
        -L "module-null-sink sink_name=card norewinds=1 $samples sink_properties=device.description=Earphones" \
        -L "module-simple-protocol-tcp listen=127.0.0.1 port=$EARPLAB_WINE_SOUND_PORT playback=0 record=1 source=card.monitor $samples" &
    timeout 30 sh -c 'until xdotool getmouselocation && pactl info; do sleep 0.1; done'
    openbox &
    # Wine reads the display scaling at its start.
    dots=$(printf %08x $((96 * EARPLAB_WINE_SCALING / 100)))
    sed -i "s/^\"LogPixels\"=.*/\"LogPixels\"=dword:$dots/" /root/.wine/user.reg || true
    mkdir -p /root/.wine && wineserver --persistent && wine wineboot
} >/tmp/start.log 2>&1 </dev/null || { cat /tmp/start.log >&2; exit 1; }

cd /root/.wine/drive_c
echo 0 >/tmp/status
if [ -t 0 ] && [ -t 1 ]; then
    "$@" || echo $? >/tmp/status
else  # through pipes, since Windows Python cannot start on a Linux file or socket as its output
    { : | "$@" 2>&1 || echo $? >/tmp/status; } | cat
fi
wineserver --kill  # which saves the registry
exit "$(cat /tmp/status)"
