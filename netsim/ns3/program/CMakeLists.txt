# The program behind `netsim ns3`, which builds it into a cache.
cmake_minimum_required(VERSION 3.21)
project(netsim-ns3 CXX)

add_subdirectory("${CMAKE_CURRENT_SOURCE_DIR}/../../../bridge/ns3" bridge)
find_package(Threads REQUIRED)
add_executable(netsim-ns3 cells.cc log.cc main.cc parent.cc radio.cc reports.cc traffic.cc)
target_link_libraries(netsim-ns3 PRIVATE ceas::ns3 Threads::Threads)
set_target_properties(netsim-ns3 PROPERTIES UNITY_BUILD ON)

# Tells the cache which ns-3 the program was linked with.
get_target_property(libraries Ns3::Lte INTERFACE_LINK_LIBRARIES)
list(GET libraries 0 lte_library)
file(WRITE "${CMAKE_BINARY_DIR}/library.txt" "${lte_library}")
