use crate::script::{check, check_in_both_encodings};

#[test]
fn a_place_is_a_score() {
    check(
        r#"
        GEOADD g CH 13.361389 38.115556 p => 1
        effects: ZADD g CH 3479099956230698 p
        events: new zadd
        GEOADD g NX 0 0 p => 0
        effects:
        GEOPOS g p missing => [["13.36138933897018433", "38.11555639549629859"], nil[]]
        GEOHASH g p missing => ["sqc8b49rny0", nil]
        GEOADD g 15.087269 37.502669 c => 1
        GEODIST g p c => "166274.1516"
        GEODIST g p c MI => "103.3182"
        GEODIST g p missing => nil
        GEOADD g 1 1 a 200 1 b => -ERR invalid longitude,latitude pair 200.000000,1.000000
        ZCARD g => 2
    "#,
    );
}

#[test]
fn searches_find_sort_and_store() {
    check_in_both_encodings(
        r#"
        GEOADD g 179.9 0 west -179.8 0 east 179.5 0.4 corner 0 0 far => 4
        GEOSEARCH g FROMMEMBER west BYRADIUS 50 km DESC => ["east", "west"]
        GEOSEARCH g FROMLONLAT 179.9 0 BYBOX 100 100 km ASC => ["west", "east", "corner"]
        GEORADIUSBYMEMBER_RO g east 100 km COUNT 1 WITHDIST => [["east", "0.0000"]]
        GEORADIUS g 0 0 inf m STORE d => 4
        events: new georadiusstore
        GEOSEARCHSTORE d g FROMMEMBER far BYRADIUS 1 m STOREDIST => 1
        events: geosearchstore
        ZSCORE d far => "0"
        GEOSEARCHSTORE d missing FROMMEMBER far BYRADIUS 1 m => 0
        EXISTS d => 0
        GEORADIUS_RO g 0 0 1 m STORE d => -ERR syntax error
        GEORADIUS g 0 0 1 m ANY => -ERR the ANY argument requires COUNT argument
        GEOSEARCH g FROMMEMBER nobody BYRADIUS 1 m => -ERR could not decode requested zset member
    "#,
    );
}
