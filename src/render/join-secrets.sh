# Writes Java's argument files. Each argument of this script is a step: a verb, a colon, and a text or a name.
set -eu
root=${SPARKPIPE_ROOT:-/opt/sparkpipe}
locale=${LC_ALL:-${LC_CTYPE:-${LANG:-}}}
export LC_ALL=C

# For text between quotes, where Java's launcher and JAAS have the same escapes.
escape() {
  { cat; echo; } | sed -e "s/[\\\\\"']/\\\\&/g" -e "s/$(printf '\r')/\\\\r/g" -e '$!s/$/\\n/' | tr -d '\n'
}

for step; do
  verb=${step%%:*} name=${step#*:}
  secret=$root/secrets/$name
  case $verb in
    file) exec > "$root/java/$name"; continue ;;
    text) printf %s "$name"; continue ;;
    secret) escape < "$secret" ;;
    jaas) escape < "$secret" | escape ;;
    options) cat "$secret" ;;
  esac
  beyond_ascii=$(tr -d '\001-\177' < "$secret" | wc -c)
  case $((beyond_ascii)):$locale in
    0:* | *[Uu][Tt][Ff]-8* | *[Uu][Tt][Ff]8*) ;;
    *) echo "the secret $name is not ASCII, and Java would garble it; set LANG=C.UTF-8 in envVars" >&2; exit 1 ;;
  esac
done
