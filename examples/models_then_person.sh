#!/bin/sh
# Models label first, and a person in Label Studio is the trusted worker for what remains.
#
#   ADASPRT_STUDIO_TOKEN=... sh models_then_person.sh OBJECTS MODELS.toml STUDIO_URL PROJECT PERSON
#
# Import OBJECTS into the project first, so that each task has the same `object` column.
# Any setting can be given as a variable, such as ADASPRT_CLASSES or ADASPRT_TARGET_ACCURACY.
set -eu
export ADASPRT_CLASSES="${ADASPRT_CLASSES:-ham,spam}" ADASPRT_HTTP_PORT="${ADASPRT_HTTP_PORT:-8081}"
export ADASPRT_URL="http://127.0.0.1:$ADASPRT_HTTP_PORT"
daemon='' person='' models=''
trap 'kill $models $person $daemon 2>/dev/null || true; wait' EXIT
trap 'exit 1' INT TERM

# A person's label costs as much as 60 calls of price 1, and a wrong decision as 200.
adasprt run --job mail --cost 0.005 --paused true --ask-again true --request-timeout 86400 \
    --retention 315360000 --log-level warning &
daemon=$!
adasprt connect label-studio --studio-url "$3" --project "$4" --object-column object \
    --trusted "$5" --price 60 --until-done &
person=$!
adasprt connect models "$1" --models "$2" --until-done --decisions decisions.csv &
models=$!

# The job stays paused until both kinds of worker are there. Alone, either would get all the work.
has() { curl -s "$ADASPRT_URL/v1/workers" | grep -q "\"trusted\":$1"; }
until has true && has false; do
    kill -0 $daemon && kill -0 $person && kill -0 $models || exit 1
    sleep 1
done
adasprt resume
wait $models
wait $person
