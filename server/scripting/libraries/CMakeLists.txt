add_library(lua_libraries STATIC
  cjson.c cmsgpack.c json_decode.c json_encode.c json_tokens.c key_order.c msgpack_pack.c
  msgpack_unpack.c scratch.c struct.c struct_format.c walk.c)
target_headers(lua_libraries PUBLIC server/scripting/libraries)
target_link_libraries(lua_libraries PUBLIC protocol PkgConfig::LUAJIT)
