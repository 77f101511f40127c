# A stand-in for sudo, inside `petrel exec`. Its caller is already root there, so it only runs the
# command. The environment is kept, since the way to the shims is in it.
user=root background= shell=
while [ $# -gt 0 ]; do
    case $1 in
    --) shift; break ;;
    --user=*) user=${1#*=} ;;
    --user) user=$2; shift ;;
    --chdir=*) cd "${1#*=}" || exit 1 ;;
    --chdir) cd "$2" || exit 1; shift ;;
    --group | --prompt | --close-from | --command-timeout) shift ;;
    --background) background=yes ;;
    --shell | --login) shell=yes ;;
    --version | -V) echo "sudo (Petrel's stand-in)"; exit ;;
    --*) ;;
    -?*)
        letters=${1#-}
        while [ -n "$letters" ]; do
            letter=${letters%"${letters#?}"} letters=${letters#?}
            case $letter in
            b) background=yes ;;
            s | i) shell=yes ;;
            [ugpCDT])
                [ -n "$letters" ] || { letters=$2; shift; }
                [ "$letter" != u ] || user=$letters
                [ "$letter" != D ] || cd "$letters" || exit 1
                letters=
                ;;
            esac
        done
        ;;
    *=*) case ${1%%=*} in *[!A-Za-z0-9_]*) break ;; *) export "$1" ;; esac ;;
    *) break ;;
    esac
    shift
done
# `sudo su` asks for a root shell. The real su would fail to set its groups.
if [ "$1" = su ]; then
    shift
    while [ "$1" = - ] || [ "$1" = root ]; do shift; done
    set -- "${SHELL:-sh}" "$@"
fi
[ $# -gt 0 ] || [ -n "$shell" ] || exit 0
[ $# -gt 0 ] || set -- "${SHELL:-sh}"
# A lab may set PATH to folders of its own choice.
case :$PATH: in *:"$shims":*) ;; *) PATH=$lab_path:$PATH ;; esac
# Only the real root can become another user. Without it, one user is all there is.
if [ "$user" != root ] && [ "$user" != '#0' ] && [ -n "$is_real_root" ]; then
    set -- runuser -m -u "$user" -- "$@"
fi
export SUDO_USER="${SUDO_USER:-${USER:-root}}" SUDO_UID="${SUDO_UID:-0}" SUDO_GID="${SUDO_GID:-0}"
if [ -n "$background" ]; then "$@" & else exec "$@"; fi
